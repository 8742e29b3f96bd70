"""Automated valet parking in underground garages. Importing it registers its Gymnasium environments.

The names in `__all__` are the public ones. Each is loaded when it is first used, since every command imports
this package, and `--help` must not wait for numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from garagelab import _registration

if TYPE_CHECKING:
    from garagelab._jobs import build, drive, evaluate, harden, train, verify
    from garagelab.platform.backends import open_backend
    from garagelab.runs.result import Result
    from garagelab.world.errors import InputError
    from garagelab.world.garage.scenario import Scenario, load_scenario
    from garagelab.world.protocols import Driver
    from garagelab.world.sensors.frames import Briefing, Command, Mount, SensorFrame
    from garagelab.world.vehicle import Vehicle, load_vehicle

__all__ = [
    "Briefing",
    "Command",
    "Driver",
    "InputError",
    "Mount",
    "Result",
    "Scenario",
    "SensorFrame",
    "Vehicle",
    "build",
    "drive",
    "evaluate",
    "harden",
    "load_scenario",
    "load_vehicle",
    "open_backend",
    "train",
    "verify",
]

_HOMES = {
    "_jobs": ("build", "drive", "evaluate", "harden", "train", "verify"),
    "platform.backends": ("open_backend",),
    "runs.result": ("Result",),
    "world.errors": ("InputError",),
    "world.protocols": ("Driver",),
    "world.garage.scenario": ("Scenario", "load_scenario"),
    "world.sensors.frames": ("Briefing", "Command", "Mount", "SensorFrame"),
    "world.vehicle": ("Vehicle", "load_vehicle"),
}

if not TYPE_CHECKING:  # a checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


_registration.register_with_gymnasium()
