import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;

/** Adds up (hour, id, count) before the shuffle, as the first half of Flink SQL's two-phase aggregation does. */
public final class LocalCounts extends AbstractStreamOperator<Tuple3<Long, Integer, Long>>
    implements OneInputStreamOperator<Tuple3<Long, Integer, Long>, Tuple3<Long, Integer, Long>> {
  private final Map<Long, Map<Integer, long[]>> hours = new HashMap<>();

  @Override
  public void processElement(StreamRecord<Tuple3<Long, Integer, Long>> record) {
    Tuple3<Long, Integer, Long> count = record.getValue();
    hours.computeIfAbsent(count.f0, hour -> new HashMap<>()).computeIfAbsent(count.f1, id -> new long[1])[0] += count.f2;
  }

  @Override
  public void processWatermark(Watermark watermark) throws Exception {
    flushUpTo(watermark.getTimestamp());
    super.processWatermark(watermark);
  }

  @Override
  public void prepareSnapshotPreBarrier(long checkpoint) {
    flushUpTo(Long.MAX_VALUE);
  }

  private void flushUpTo(long timeMs) {
    hours.entrySet().removeIf(hour -> {
      long lastMs = hour.getKey() + Trip.HOUR_MS - 1;
      if (lastMs > timeMs) return false;
      hour.getValue().forEach((id, sum) -> output.collect(new StreamRecord<>(Tuple3.of(hour.getKey(), id, sum[0]), lastMs)));
      return true;
    });
  }
}
