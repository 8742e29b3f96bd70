"""Between latitude and longitude and a plane that touches the WGS 84 ellipsoid."""

import math

import numpy as np

from garagelab.garage_gen.plans.lanelet.lines import Line
from garagelab.world.geometry import Floats

_RADIUS = 6_378_137.0  # m, at the equator
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def to_plane(degrees: Floats, origin: Floats) -> Line:
    """Metres east and north of the origin, for rows (latitude, longitude)."""
    latitude, longitude = np.radians(np.vstack([origin, degrees]) - (0, origin[1])).T
    normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    outward, east = (normal * np.cos(latitude) * part(longitude) for part in (np.cos, np.sin))
    up = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    north = (up - up[0]) * math.cos(latitude[0]) - (outward - outward[0]) * math.sin(latitude[0])
    return np.asarray(east + 1j * north)[1:]


def to_degrees(place: complex) -> tuple[float, float]:
    """Latitude and longitude, for a place within a few kilometres of an origin at 0° N, 0° E."""
    meridian = _RADIUS * (1 - _ECCENTRICITY_SQUARED)
    return math.degrees(place.imag / meridian), math.degrees(place.real / _RADIUS)
