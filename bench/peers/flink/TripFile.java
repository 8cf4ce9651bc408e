import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.connector.file.src.FileSourceSplit;
import org.apache.flink.connector.file.src.assigners.SimpleSplitAssigner;
import org.apache.flink.connector.file.src.reader.StreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.Path;

/** Reads one CSV file of trips in splits, which Flink's own text formats cannot. The file is ASCII with line feeds. */
public final class TripFile implements StreamFormat<Trip> {
  private final boolean withMedallion;

  private TripFile(boolean withMedallion) {
    this.withMedallion = withMedallion;
  }

  /** Splits are handed out in the file's order, so that the readers keep in step in event time. */
  public static FileSource<Trip> source(String file, long splitBytes, boolean withMedallion) {
    long size = new java.io.File(file).length();
    return FileSource.forRecordStreamFormat(new TripFile(withMedallion), new Path(file))
        .setFileEnumerator(() -> (paths, wanted) -> {
          List<FileSourceSplit> splits = new ArrayList<>();
          for (long start = 0; start < size; start += splitBytes) {
            // The assigner takes from the end of the list.
            splits.add(0, new FileSourceSplit("at-" + start, paths[0], start, Math.min(splitBytes, size - start), 0, size));
          }
          return splits;
        })
        .setSplitAssigner(SimpleSplitAssigner::new)
        .build();
  }

  /** A split leaves its first line to the split before it. That of the first split is the header. */
  @Override
  public Reader<Trip> createReader(Configuration config, FSDataInputStream stream, long size, long end) throws IOException {
    long start = stream.getPos();
    BufferedReader lines = new BufferedReader(new InputStreamReader(stream, StandardCharsets.ISO_8859_1), 1 << 16);
    return new Reader<>() {
      private long position = start + lines.readLine().length() + 1;

      @Override
      public Trip read() throws IOException {
        String line = position > end ? null : lines.readLine();
        if (line == null) return null;
        position += line.length() + 1;
        return Trip.fromCsv(line, withMedallion);
      }

      @Override
      public void close() throws IOException {
        lines.close();
      }
    };
  }

  /** The reader reports no offset, so Flink restores it by skipping records from the start of the split. */
  @Override
  public Reader<Trip> restoreReader(Configuration config, FSDataInputStream stream, long offset, long size, long end) {
    throw new UnsupportedOperationException("No offset was saved.");
  }

  @Override
  public boolean isSplittable() {
    return true;
  }

  @Override
  public TypeInformation<Trip> getProducedType() {
    return Types.POJO(Trip.class);
  }
}
