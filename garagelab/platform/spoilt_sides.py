"""A scenario's sensor faults, on whatever sensors the car has."""

import math
from collections.abc import Sequence
from typing import Any

from garagelab.platform.faults import Faults, Faulty, has_scanner
from garagelab.platform.sensor_faults import SensorFault, sensors_of
from garagelab.world.garage.spoilt_side import FACINGS, SpoiltSide
from garagelab.world.geometry import wrap
from garagelab.world.protocols import Backend, rig_of
from garagelab.world.sensors.rig import SCANNER

_FACES = math.pi / 4  # rad to either side
_OF_A_SIDE = 90.0  # degrees of the ideal scanner's view


def with_spoilt_sides(backend: Backend, sides: Sequence[SpoiltSide]) -> Backend:
    """What it reports stay the faults that the run was given."""
    if not sides:
        return backend
    named: dict[str, dict[str, Any]] = {}
    sector: dict[str, Any] = {}
    for side in sides:
        fault, yaw = _fault(side), FACINGS[side.facing]
        for name, (_, sensor) in sensors_of(rig_of(backend)).items():
            if getattr(sensor, "all_round", False) or abs(wrap(sensor.yaw - yaw)) <= _FACES:
                named.setdefault(name, {}).update(fault)
        if has_scanner(backend):
            if blocked := fault.pop("blocked", None):
                sector = {"blocked": _OF_A_SIDE * blocked, "blocked_at": math.degrees(yaw)}
            named.setdefault(SCANNER, {}).update(fault)
    spoilt = Faulty(backend, Faults.model_validate(sector | {"sensors": named}))
    spoilt.reported = getattr(backend, "reported", None)
    return spoilt


def phrases_of(sides: Sequence[SpoiltSide]) -> tuple[str, ...]:
    return tuple(f"{side.facing} {each}" for side in sides for each in SensorFault(**_fault(side)).phrases())


def _fault(side: SpoiltSide) -> dict[str, Any]:
    return side.model_dump(exclude={"facing"})
