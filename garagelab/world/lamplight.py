"""The public name of `world.garage.lamplight`."""

from garagelab.world.garage.lamplight import floor_lux

__all__ = ["floor_lux"]
