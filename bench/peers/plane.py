"""Metres to the degree on a flat plane that touches WGS84 in Manhattan. jvm/Plane.java has the same plane."""
import math

_latitude = math.radians(40.75)
_curvature = 1 - 0.00669437999014 * math.sin(_latitude) ** 2
# An exponent makes each a DOUBLE in SQL, where a plain fraction is a DECIMAL.
EAST = f"{math.radians(6378137 * math.cos(_latitude) / _curvature**0.5):.17e}"
NORTH = f"{math.radians(6378137 * (1 - 0.00669437999014) / _curvature**1.5):.17e}"
