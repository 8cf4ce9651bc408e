import java.util.Arrays;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;

/**
 * Counts the trips within 50 m and 60 s of each trip, by grid cell. It makes no row for a pair, as an interval join
 * would. The watermark must lag by 60 s more than the trips are out of order.
 */
public final class NearPairs extends KeyedProcessFunction<Long, NearPairs.Copy, Tuple3<Long, Integer, Long>> {
  private static final double CELL_METRES = 250;

  /** A trip in one of the cells that it reaches. Its pairs are counted in the cell that it lies in. */
  public static final class Copy {
    public long cell;
    public double x;
    public double y;
    public boolean isHome;
  }

  /** The length in use, then x, y, time and 1 if at home, for each recent trip. */
  private transient ValueState<double[]> recent;

  public static void copy(Trip trip, Collector<Copy> out) {
    Copy copy = new Copy();
    copy.x = trip.lon * Plane.EAST;
    copy.y = trip.lat * Plane.NORTH;
    for (long i = cellOf(copy.x - 50); i <= cellOf(copy.x + 50); i++) {
      for (long j = cellOf(copy.y - 50); j <= cellOf(copy.y + 50); j++) {
        copy.cell = i * 100_003 + j;
        copy.isHome = i == cellOf(copy.x) && j == cellOf(copy.y);
        out.collect(copy);
      }
    }
  }

  private static long cellOf(double metres) {
    return (long) Math.floor(metres / CELL_METRES);
  }

  @Override
  public void open(OpenContext context) {
    recent = getRuntimeContext().getState(new ValueStateDescriptor<>("recent", double[].class));
  }

  @Override
  public void processElement(Copy trip, Context context, Collector<Tuple3<Long, Integer, Long>> out) throws Exception {
    long timeMs = context.timestamp();
    long hourMs = timeMs - timeMs % Trip.HOUR_MS;
    long watermark = context.timerService().currentWatermark();
    double[] held = recent.value();
    if (held == null) held = new double[17];
    long pairs = 0;
    int end = (int) held[0];
    for (int at = 1; at < end; at += 4) {
      double dx = held[at] - trip.x;
      double dy = held[at + 1] - trip.y;
      if (dx * dx + dy * dy > 2500 || Math.abs(held[at + 2] - timeMs) > 60_000) continue;
      if (trip.isHome) pairs++;
      if (held[at + 3] == 0) continue;
      long theirHourMs = (long) held[at + 2] / Trip.HOUR_MS * Trip.HOUR_MS;
      if (theirHourMs == hourMs) pairs++;
      else out.collect(Tuple3.of(theirHourMs, 0, 1L));
    }
    if (pairs > 0) out.collect(Tuple3.of(hourMs, 0, pairs));

    // Trips are held nearly in time order, so dropping from the front is enough.
    int first = 1;
    while (first < end && held[first + 2] < watermark) first += 4;
    int kept = Math.max(0, end - first);
    if (first > 1) System.arraycopy(held, first, held, 1, kept);
    if (kept + 5 > held.length) held = Arrays.copyOf(held, 2 * kept + 1);
    held[kept + 1] = trip.x;
    held[kept + 2] = trip.y;
    held[kept + 3] = timeMs;
    held[kept + 4] = trip.isHome ? 1 : 0;
    held[0] = kept + 5;
    recent.update(held);
  }
}
