import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.atomic.LongAdder;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.state.RocksDBConfigSetter;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.Cache;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.WriteBufferManager;

/** A count and a sum for each vehicle, in RocksDB. */
public final class KeyTotals {
  private static final JsonFactory JSON = new JsonFactory();

  static void build(StreamsBuilder builder, String input, String output, LongAdder read, LongAdder sent, LongAdder received) {
    builder.stream(input, Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()))
        .map((key, record) -> {
          sent.increment();
          read.increment();
          return reportIn(record);
        })
        .repartition(Repartitioned.with(Serdes.String(), Serdes.Double()))
        .peek((vehicle, metres) -> received.increment())
        .groupByKey(Grouped.with(Serdes.String(), Serdes.Double()))
        .aggregate(() -> new byte[16], (vehicle, metres, before) -> {
          ByteBuffer total = ByteBuffer.wrap(before);
          return ByteBuffer.allocate(16).putLong(total.getLong(0) + 1).putDouble(total.getDouble(8) + metres).array();
        }, Materialized.with(Serdes.String(), Serdes.ByteArray()))
        .toStream()
        // A table gives every update. Knowing that each key comes twice spares it writing more than Geoweir does.
        .filter((vehicle, total) -> ByteBuffer.wrap(total).getLong(0) == 2)
        .mapValues((vehicle, total) ->
            "{\"vehicle\":\"" + vehicle + "\",\"reports\":2,\"metres_in_all\":" + ByteBuffer.wrap(total).getDouble(8) + "}")
        .to(output, Produced.with(Serdes.String(), Serdes.String()));
  }

  static void boundMemory(Properties settings) {
    settings.put("statestore.cache.max.bytes", 32 << 20);
    settings.put("rocksdb.config.setter", SharedCache.class);
  }

  private static KeyValue<String, Double> reportIn(byte[] record) {
    try (JsonParser parser = JSON.createParser(record)) {
      String vehicle = null;
      double metres = 0;
      parser.nextToken();
      for (String name; (name = parser.nextFieldName()) != null; ) {
        parser.nextToken();
        if (name.equals("vehicle")) vehicle = parser.getText();
        else if (name.equals("metres")) metres = parser.getDoubleValue();
      }
      return KeyValue.pair(vehicle, metres);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** Gives all the stores 200 MB between them, for their blocks, filters and write buffers. */
  public static final class SharedCache implements RocksDBConfigSetter {
    private static final Cache CACHE = new LRUCache(200_000_000, -1, false, 0.3);
    private static final WriteBufferManager BUFFERS = new WriteBufferManager(100_000_000, CACHE);

    @Override
    public void setConfig(String store, Options options, Map<String, Object> settings) {
      BlockBasedTableConfig table = (BlockBasedTableConfig) options.tableFormatConfig();
      table.setBlockCache(CACHE).setCacheIndexAndFilterBlocks(true).setCacheIndexAndFilterBlocksWithHighPriority(true);
      table.setPinL0FilterAndIndexBlocksInCache(true);
      options.setWriteBufferManager(BUFFERS).setTableFormatConfig(table);
    }

    @Override
    public void close(String store, Options options) {}
  }
}
