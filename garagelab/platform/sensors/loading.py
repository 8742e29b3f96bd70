"""Sensors by name: a shipped one, or a user's own, whose readings are checked."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from numbers import Number
from pkgutil import resolve_name

import numpy as np

from garagelab.platform.engine.errors import EngineError
from garagelab.world.errors import InputError
from garagelab.world.files.plugins import Plugin, names_factory
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Sensor, Truth
from garagelab.world.sensors.frames import SensorFrame
from garagelab.world.vehicle import Vehicle

SENSORS = {
    "bay-markers": "garagelab.platform.sensors.markers:MarkerSensor",
}

_DEEPEST = 20
_METHODS = ("reset", "read")
_CONTRACT = "A sensor has a name, and the methods reset(scenario, vehicle, seed) and read(truth)"
_PLAIN = "Return numbers, strings or arrays, or tuples, lists, dicts or dataclasses of them"


def load_sensors(given: str | Iterable[str | Sensor]) -> list[Sensor]:
    """Each is a shipped name, `module:factory` or an object."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    sensors = [_load(each) for each in (given if several else [given])]
    names = [sensor.name for sensor in sensors]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError("--sensor", f"two sensors are named {twice[0]!r}", "Give each a name of its own")
    return sensors


def _load(given: object) -> Sensor:
    if isinstance(given, type):
        raise InputError("sensors", f"{given.__name__} is a class", "Give an instance of it")
    if not isinstance(given, str):
        if not all(callable(getattr(given, method, None)) for method in _METHODS):
            raise InputError("sensors", f"{type(given).__name__} is not a sensor", _CONTRACT)
        return OwnSensor(given, Plugin(type(given).__name__))  # type: ignore[arg-type]
    if given in SENSORS:
        return resolve_name(SENSORS[given])()  # type: ignore[no-any-return]
    if not names_factory(given):
        fix = f"Give module:factory or file.py:factory, or choose from: {', '.join(SENSORS)}"
        raise InputError("--sensor", f"there is no sensor {given!r}", fix)
    plugin = Plugin(given)
    return OwnSensor(plugin.make(plugin.factory(), _METHODS, _CONTRACT), plugin)


class OwnSensor:
    """It works on copies, so it can change neither the truth nor a frame that has been kept."""

    def __init__(self, sensor: Sensor, plugin: Plugin) -> None:
        source, name = (
            plugin.source,
            plugin.attempt("the sensor's name", lambda: getattr(sensor, "name", None)),
        )
        if not (isinstance(name, str) and name):
            raise InputError(source, f"the sensor's name is {name!r}", 'Give it one, such as name = "rear"')
        if name in {field.name for field in fields(SensorFrame)}:
            raise InputError(source, f"its name {name!r} is a field of the frame", "Choose another")
        self.name, self._sensor, self._plugin = name, sensor, plugin

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> None:
        what = f"the reset of the sensor {self.name!r}"
        self._plugin.attempt(what, lambda: self._sensor.reset(scenario, vehicle, seed), EngineError)

    def read(self, truth: Truth) -> object:
        what, copy = (
            f"at {truth.t:.1f} s, the sensor {self.name!r}",
            replace(truth, actors=truth.actors.copy()),
        )
        reading = self._plugin.attempt(what, lambda: self._sensor.read(copy), EngineError)
        if problem := _problem_with(reading):
            raise EngineError(self._plugin.source, f"{what} returned {problem}", _PLAIN)
        return self._plugin.attempt(what, lambda: deepcopy(reading), EngineError)


def _problem_with(value: object, depth: int = 0) -> str | None:
    """A reading is plain data, so that it can be sent to a driver in another process."""
    if isinstance(value, Truth):
        return "the truth itself, which a driver may not see"
    if isinstance(value, np.ndarray | np.generic):
        return "an array of Python objects" if value.dtype.hasobject else None
    if isinstance(value, Number | str | bytes | Enum | None):
        return None
    if depth > _DEEPEST:
        return "data that contains itself, or is nested too deeply"
    if is_dataclass(value) and not isinstance(value, type):
        value = [getattr(value, field.name, None) for field in fields(value)]
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if not isinstance(value, tuple | list):
        return f"an object of type {type(value).__name__}"
    return next(filter(None, (_problem_with(item, depth + 1) for item in value)), None)
