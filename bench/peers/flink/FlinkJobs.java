import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.common.eventtime.Watermark;
import org.apache.flink.api.common.eventtime.WatermarkGenerator;
import org.apache.flink.api.common.eventtime.WatermarkOutput;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.AggregateFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RichFlatMapFunction;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.serialization.SerializationSchema;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/** usage: FlinkJobs JOB THREADS SCRATCH TABLE (TRIPS | BROKERS NAME INPUT OUTPUT) */
public final class FlinkJobs {
  /** The hour, the id and the count. */
  private static final TypeInformation<Tuple3<Long, Integer, Long>> COUNT = Types.TUPLE(Types.LONG, Types.INT, Types.LONG);
  private static final TumblingEventTimeWindows HOURS = TumblingEventTimeWindows.of(Duration.ofHours(1));
  private static final long SPLIT_BYTES = 32 << 20;

  public static void main(String[] args) throws Exception {
    String job = args[0];
    Map<String, String> settings = new HashMap<>(Map.of(
        "parallelism.default", args[1],
        "pipeline.object-reuse", "true",
        "pipeline.generic-types", "false",
        "execution.checkpointing.interval", "1 s",
        "execution.checkpointing.dir", "file://" + args[2] + "/checkpoints",
        "io.tmp.dirs", args[2],
        "restart-strategy.type", "none"));
    for (String key : "rest.address rest.bind-address jobmanager.bind-host taskmanager.bind-host taskmanager.host".split(" ")) {
      settings.put(key, "127.0.0.1");
    }
    StreamExecutionEnvironment flink = StreamExecutionEnvironment.createLocalEnvironment(Configuration.fromMap(settings));
    if (job.equals("kafka-hotspots")) throughKafka(flink, args[3], args[4], args[5], args[6], args[7]);
    else fromFile(flink, job, args[3], args[4]);
    flink.execute(job);
  }

  private static void fromFile(StreamExecutionEnvironment flink, String job, String table, String file) {
    boolean pairs = job.equals("self-join");
    // Two readers would be a split apart in time, and the self-join would have to hold and search all between.
    DataStream<Trip> trips = flink.fromSource(
        TripFile.source(file, pairs ? Long.MAX_VALUE : SPLIT_BYTES, job.equals("distinct")),
        watermarks(pairs ? 120_000 : 60_000),
        "trips");
    DataStream<Tuple3<Long, Integer, Long>> counts = switch (job) {
      case "self-join" -> summed(trips
          .flatMap(NearPairs::copy, Types.POJO(NearPairs.Copy.class))
          .keyBy(copy -> copy.cell, Types.LONG)
          .process(new NearPairs()));
      case "distinct" -> distinctCabs(trips, table);
      default -> summed(matches(trips, table, job.equals("zones")));
    };
    System.out.println("window_start,id,n");
    counts.map(count -> Trip.hourText(count.f0) + (pairs ? "" : "," + count.f1) + "," + count.f2).print().setParallelism(1);
  }

  private static void throughKafka(
      StreamExecutionEnvironment flink, String places, String brokers, String name, String input, String output) {
    KafkaSource<Trip> source = KafkaSource.<Trip>builder()
        .setBootstrapServers(brokers)
        .setGroupId(name)
        .setTopics(input)
        .setBounded(OffsetsInitializer.latest())
        .setProperty("isolation.level", "read_committed")
        .setProperty("max.poll.records", "10000")
        .setProperty("max.partition.fetch.bytes", String.valueOf(4 << 20))
        .setProperty("receive.buffer.bytes", "-1")
        .setValueOnlyDeserializer(new AbstractDeserializationSchema<Trip>() {
          @Override
          public Trip deserialize(byte[] record) {
            return Trip.fromJson(record);
          }
        })
        .build();
    SerializationSchema<Tuple3<Long, Integer, Long>> json = new SerializationSchema<Tuple3<Long, Integer, Long>>() {
      @Override
      public byte[] serialize(Tuple3<Long, Integer, Long> count) {
        return ("{\"window_start\":\"" + Trip.hourText(count.f0) + "\",\"place_id\":" + count.f1 + ",\"pickups\":" + count.f2 + "}")
            .getBytes(StandardCharsets.UTF_8);
      }
    };
    summed(matches(flink.fromSource(source, watermarks(60_000), "trips"), places, false))
        .sinkTo(KafkaSink.<Tuple3<Long, Integer, Long>>builder()
            .setBootstrapServers(brokers)
            .setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE)
            .setTransactionalIdPrefix(name)
            .setProperty("transaction.timeout.ms", "120000")
            .setRecordSerializer(KafkaRecordSerializationSchema.builder().setTopic(output).setValueSerializationSchema(json).build())
            .build());
  }

  /** Moves on every 10 s of event time. A replay covers far more than that between two ticks of the clock. */
  private static WatermarkStrategy<Trip> watermarks(long delayMs) {
    return WatermarkStrategy.<Trip>forGenerator(context -> new WatermarkGenerator<>() {
      private long nextMs = Long.MIN_VALUE;

      @Override
      public void onEvent(Trip trip, long timeMs, WatermarkOutput output) {
        if (timeMs < nextMs) return;
        nextMs = timeMs + 10_000;
        output.emitWatermark(new Watermark(timeMs - delayMs - 1));
      }

      @Override
      public void onPeriodicEmit(WatermarkOutput output) {}
    }).withTimestampAssigner((trip, stamp) -> trip.timeMs);
  }

  private abstract static class TableJoin<T> extends RichFlatMapFunction<Trip, T> {
    private final String path;
    private final boolean zones;
    transient Lookup table;

    TableJoin(String path, boolean zones) {
      this.path = path;
      this.zones = zones;
    }

    @Override
    public void open(OpenContext context) throws Exception {
      table = zones ? Lookup.zones(path) : Lookup.places(path);
    }
  }

  private static DataStream<Tuple3<Long, Integer, Long>> matches(DataStream<Trip> trips, String path, boolean zones) {
    return trips.flatMap(new TableJoin<Tuple3<Long, Integer, Long>>(path, zones) {
      @Override
      public void flatMap(Trip trip, Collector<Tuple3<Long, Integer, Long>> out) {
        table.find(trip, id -> out.collect(Tuple3.of(trip.hourMs(), id, 1L)));
      }
    }, COUNT);
  }

  private static DataStream<Tuple3<Long, Integer, Long>> summed(DataStream<Tuple3<Long, Integer, Long>> counts) {
    return counts
        .transform("local counts", COUNT, new LocalCounts())
        .keyBy(count -> count.f1, Types.INT)
        .window(HOURS)
        .reduce((a, b) -> Tuple3.of(a.f0, a.f1, a.f2 + b.f2));
  }

  private static DataStream<Tuple3<Long, Integer, Long>> distinctCabs(DataStream<Trip> trips, String places) {
    WindowFunction<Long, Tuple3<Long, Integer, Long>, Integer, TimeWindow> label =
        (id, window, count, out) -> out.collect(Tuple3.of(window.getStart(), id, count.iterator().next()));
    return trips
        .flatMap(new TableJoin<Tuple2<Integer, String>>(places, false) {
          @Override
          public void flatMap(Trip trip, Collector<Tuple2<Integer, String>> out) {
            table.find(trip, id -> out.collect(Tuple2.of(id, trip.medallion)));
          }
        }, Types.TUPLE(Types.INT, Types.STRING))
        .keyBy(pair -> pair.f0, Types.INT)
        .window(HOURS)
        .aggregate(new Distinct(), label, Types.MAP(Types.STRING, Types.BOOLEAN), COUNT);
  }

  private static final class Distinct implements AggregateFunction<Tuple2<Integer, String>, Map<String, Boolean>, Long> {
    @Override
    public Map<String, Boolean> createAccumulator() {
      return new HashMap<>();
    }

    @Override
    public Map<String, Boolean> add(Tuple2<Integer, String> pair, Map<String, Boolean> seen) {
      seen.put(pair.f1, true);
      return seen;
    }

    @Override
    public Long getResult(Map<String, Boolean> seen) {
      return (long) seen.size();
    }

    @Override
    public Map<String, Boolean> merge(Map<String, Boolean> a, Map<String, Boolean> b) {
      a.putAll(b);
      return a;
    }
  }
}
