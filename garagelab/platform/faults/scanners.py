"""Real scanners, as far as a planar LiDAR can stand for them. docs/faults.md gives the sources."""

from typing import NamedTuple

from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import Lidar


class ScannerPreset(NamedTuple):
    name: str
    lidar: Lidar
    field_of_view: float = 360.0  # degrees, about straight ahead


_SICK = Lidar(rays=360, reach=80.0)

SCANNERS = {
    scanner.name: scanner
    for scanner in (
        # One of its 64 lasers, which share 1.3 million points a second, at ten turns a second.
        ScannerPreset("hdl-64e", Lidar(rays=2032, reach=120.0, noise=0.02)),
        ScannerPreset("sick", _SICK, field_of_view=180.0),
        ScannerPreset("sick-pair", _SICK),  # back to back
        ScannerPreset("vlp-16", Lidar(rays=1800, reach=100.0, noise=0.025)),
    )
}


def scanner_named(name: str) -> ScannerPreset:
    if name not in SCANNERS:
        raise InputError("--scanner", f"there is no scanner {name!r}", f"Choose from: {', '.join(SCANNERS)}")
    return SCANNERS[name]
