import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.concurrent.atomic.LongAdder;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.state.Stores;

/** usage: StreamsJobs JOB THREADS SCRATCH PLACES BROKERS NAME INPUT OUTPUT ROWS */
public final class StreamsJobs {
  private static final Serde<byte[]> BYTES = Serdes.ByteArray();
  private static final byte[] NOTHING = {};

  // A Streams application never ends. These tell when to close it, sooner than its group's lag would.
  private static final LongAdder read = new LongAdder();
  private static final LongAdder sent = new LongAdder();
  private static final LongAdder received = new LongAdder();

  public static void main(String[] args) throws Exception {
    StreamsBuilder builder = new StreamsBuilder();
    if (args[0].equals("kafka-filter")) filter(builder, args[6], args[7]);
    else if (args[0].equals("kafka-keys")) KeyTotals.build(builder, args[6], args[7], read, sent, received);
    else hotspots(builder, Lookup.places(args[3]), args[6], args[7]);

    Properties settings = new Properties();
    settings.put("num.stream.threads", args[1]);
    settings.put("state.dir", args[2] + "/state");
    settings.put("bootstrap.servers", args[4]);
    settings.put("application.id", args[5]);
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("commit.interval.ms", 1000);
    settings.put("statestore.cache.max.bytes", 256 << 20);
    settings.put("max.task.idle.ms", -1);
    settings.put("producer.batch.size", 512 << 10);
    settings.put("producer.transaction.timeout.ms", 120_000);
    settings.put("consumer.max.poll.records", 10_000);
    settings.put("consumer.max.partition.fetch.bytes", 4 << 20);
    settings.put("consumer.receive.buffer.bytes", -1);
    // A thread that joins second is noticed at the next heartbeat of the first.
    settings.put("consumer.heartbeat.interval.ms", 200);
    if (args[0].equals("kafka-keys")) KeyTotals.boundMemory(settings);

    long rows = Long.parseLong(args[8]);
    try (KafkaStreams streams = new KafkaStreams(builder.build(), settings)) {
      streams.start();
      while (read.sum() < rows || received.sum() < sent.sum()) {
        if (streams.state().hasStartedOrFinishedShuttingDown()) throw new IllegalStateException("Kafka Streams failed.");
        Thread.sleep(20);
      }
    }
  }

  /** A record that passes is written as the bytes that it came in. */
  private static void filter(StreamsBuilder builder, String input, String output) {
    builder.stream(input, Consumed.with(BYTES, BYTES))
        .peek((key, record) -> read.increment())
        .filter((key, record) -> Trip.passengersOf(record) > 0)
        .to(output, Produced.with(BYTES, BYTES));
  }

  private static void hotspots(StreamsBuilder builder, Lookup places, String input, String output) {
    Serde<Trip> trips = Serdes.serdeFrom((topic, trip) -> NOTHING, (topic, record) -> Trip.fromJson(record));
    Duration hour = Duration.ofHours(1);
    // In a replay one task runs hours of event time ahead of another, and there is no watermark to wait for.
    Duration grace = Duration.ofDays(30);
    builder.stream(input, Consumed.with(BYTES, trips).withTimestampExtractor((record, time) -> ((Trip) record.value()).timeMs))
        .flatMap((key, trip) -> {
          List<KeyValue<Integer, byte[]>> pairs = new ArrayList<>();
          places.find(trip, id -> pairs.add(KeyValue.pair(id, NOTHING)));
          sent.add(pairs.size());
          read.increment();
          return pairs;
        })
        .repartition(Repartitioned.with(Serdes.Integer(), BYTES))
        .peek((id, nothing) -> received.increment())
        .groupByKey(Grouped.with(Serdes.Integer(), BYTES))
        .windowedBy(TimeWindows.ofSizeAndGrace(hour, grace))
        .count(Materialized.as(Stores.inMemoryWindowStore("counts", hour.plus(grace), hour, false)))
        .toStream()
        .map((window, count) -> {
          String key = "{\"window_start\":\"" + Trip.hourText(window.window().start()) + "\",\"place_id\":" + window.key();
          return KeyValue.pair(utf8(key + "}"), utf8(key + ",\"pickups\":" + count + "}"));
        })
        .to(output, Produced.with(BYTES, BYTES));
  }

  private static byte[] utf8(String text) {
    return text.getBytes(StandardCharsets.UTF_8);
  }
}
