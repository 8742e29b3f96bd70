"""The actors of several scenarios, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from garagelab.platform.records import Records, record_type
from garagelab.world.scenario import Scenario

ACTOR = record_type("x y heading half_length half_width radius")


class Cast(NamedTuple):
    actors: Records


def build_cast(scenarios: Sequence[Scenario]) -> Cast:
    rows = [(*a.track[0][1:], 0.0, *a.extent) for s in scenarios for a in s.actors]
    return Cast(np.array(rows, ACTOR))
