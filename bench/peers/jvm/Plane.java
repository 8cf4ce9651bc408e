/** Metres to the degree on a flat plane that touches WGS84 in Manhattan. plane.py has the same plane. */
public final class Plane {
  private static final double LATITUDE = Math.toRadians(40.75);
  private static final double CURVATURE = 1 - 0.00669437999014 * Math.pow(Math.sin(LATITUDE), 2);
  public static final double EAST = Math.toRadians(6378137 * Math.cos(LATITUDE) / Math.sqrt(CURVATURE));
  public static final double NORTH = Math.toRadians(6378137 * (1 - 0.00669437999014) / Math.pow(CURVATURE, 1.5));
}
