"""A planar LiDAR that is cheaper or worse than the default, on any backend."""

from garagelab.platform.faults.scanners import SCANNERS, ScannerPreset, scanner_named
from garagelab.platform.faults.settings import Faults, read_faults
from garagelab.platform.faults.wrappers import Faulty, WithScanner

__all__ = ["SCANNERS", "Faults", "Faulty", "ScannerPreset", "WithScanner", "read_faults", "scanner_named"]
