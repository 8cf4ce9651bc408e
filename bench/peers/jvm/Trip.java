import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.io.NumberInput;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.time.LocalDate;

/** The fields of a trip that the jobs use. Neither reader converts any other. */
public final class Trip {
  public static final long HOUR_MS = 3_600_000;
  private static final JsonFactory JSON = JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();

  public String medallion;
  public long timeMs;
  public double lon;
  public double lat;

  public long hourMs() {
    return timeMs - timeMs % HOUR_MS;
  }

  public static String hourText(long hourMs) {
    return Instant.ofEpochMilli(hourMs).toString().replace("Z", ".000Z");
  }

  /** The simulated trips have no quotes, so none are looked for. */
  public static Trip fromCsv(String line, boolean withMedallion) {
    Trip trip = new Trip();
    for (int column = 0, start = 0; column <= 11; column++) {
      int end = line.indexOf(',', start);
      if (column == 0 && withMedallion) trip.medallion = line.substring(0, end);
      else if (column == 5) trip.timeMs = timeAt(line, start);
      else if (column == 10) trip.lon = NumberInput.parseDouble(line.substring(start, end), true);
      else if (column == 11) trip.lat = NumberInput.parseDouble(line.substring(start, end), true);
      start = end + 1;
    }
    return trip;
  }

  public static Trip fromJson(byte[] record) {
    Trip trip = new Trip();
    try (JsonParser parser = JSON.createParser(record)) {
      parser.nextToken();
      for (String name; (name = parser.nextFieldName()) != null; ) {
        parser.nextToken();
        switch (name) {
          case "pickup_datetime" -> trip.timeMs = timeAt(parser.getText(), 0);
          case "pickup_longitude" -> trip.lon = parser.getDoubleValue();
          case "pickup_latitude" -> trip.lat = parser.getDoubleValue();
          default -> parser.skipChildren();
        }
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    return trip;
  }

  /** Parses no further than the one field. */
  public static int passengersOf(byte[] record) {
    try (JsonParser parser = JSON.createParser(record)) {
      parser.nextToken();
      for (String name; (name = parser.nextFieldName()) != null; parser.skipChildren()) {
        parser.nextToken();
        if (name.equals("passenger_count")) return parser.getIntValue();
      }
      return 0;
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** Reads `2013-01-13 00:00:28` by position, which is far quicker than a DateTimeFormatter. */
  private static long timeAt(String text, int at) {
    int year = 100 * twoDigits(text, at) + twoDigits(text, at + 2);
    long day = LocalDate.of(year, twoDigits(text, at + 5), twoDigits(text, at + 8)).toEpochDay();
    long minutes = (day * 24 + twoDigits(text, at + 11)) * 60 + twoDigits(text, at + 14);
    return (minutes * 60 + twoDigits(text, at + 17)) * 1000;
  }

  private static int twoDigits(String text, int at) {
    return 10 * (text.charAt(at) - '0') + text.charAt(at + 1) - '0';
  }
}
