import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.IntConsumer;
import org.locationtech.jts.algorithm.locate.IndexedPointInAreaLocator;
import org.locationtech.jts.geom.Coordinate;
import org.locationtech.jts.geom.Envelope;
import org.locationtech.jts.geom.Geometry;
import org.locationtech.jts.geom.Location;
import org.locationtech.jts.index.strtree.STRtree;
import org.locationtech.jts.io.ParseException;
import org.locationtech.jts.io.WKTReader;

/** A reference table in a JTS tree. */
public interface Lookup {
  /** Gives the id of each row that the trip matches. */
  void find(Trip trip, IntConsumer found);

  record Place(int id, double x, double y) {}

  record Zone(int id, IndexedPointInAreaLocator locator) {}

  /** The places within 50 m. */
  static Lookup places(String path) throws IOException {
    STRtree tree = new STRtree();
    for (String line : rowsOf(path)) {
      String[] cells = line.split(",", 7);
      String[] point = cells[0].substring("POINT (".length(), cells[0].length() - 1).split(" ");
      double x = Double.parseDouble(point[0]) * Plane.EAST;
      double y = Double.parseDouble(point[1]) * Plane.NORTH;
      tree.insert(new Envelope(x - 50, x + 50, y - 50, y + 50), new Place(Integer.parseInt(cells[5]), x, y));
    }
    tree.build();
    return (trip, found) -> {
      double x = trip.lon * Plane.EAST;
      double y = trip.lat * Plane.NORTH;
      tree.query(new Envelope(x, x, y, y), item -> {
        Place place = (Place) item;
        if ((place.x - x) * (place.x - x) + (place.y - y) * (place.y - y) <= 2500) found.accept(place.id);
      });
    };
  }

  /** The zones that contain the pickup. Each part of a zone has its own box and its own index of edges. */
  static Lookup zones(String path) throws IOException, ParseException {
    STRtree tree = new STRtree();
    for (String line : rowsOf(path)) {
      String[] cells = line.replace("\"", "").split(",", 2);
      Geometry shape = new WKTReader().read(cells[1]);
      for (int i = 0; i < shape.getNumGeometries(); i++) {
        Geometry part = shape.getGeometryN(i);
        tree.insert(part.getEnvelopeInternal(), new Zone(Integer.parseInt(cells[0]), new IndexedPointInAreaLocator(part)));
      }
    }
    tree.build();
    return (trip, found) -> {
      Coordinate point = new Coordinate(trip.lon, trip.lat);
      tree.query(new Envelope(point), item -> {
        Zone zone = (Zone) item;
        if (zone.locator.locate(point) == Location.INTERIOR) found.accept(zone.id);
      });
    };
  }

  private static List<String> rowsOf(String path) throws IOException {
    List<String> lines = Files.readAllLines(Path.of(path));
    return lines.subList(1, lines.size());
  }
}
