"""The last seconds of a failed run and their neighbourhood, as `scripts/clips.js` reads them."""

import numpy as np
import shapely

from garagelab.envs.designer.verdict import TIMEOUT
from garagelab.reports.failures.encounter import Encounter
from garagelab.reports.nearby import cropped
from garagelab.reports.packing import pack
from garagelab.reports.replay import motion_data

_BEFORE, _AFTER = 40, 100  # steps round the telling one, at the most
_ASPECT = 16 / 9
_MARGIN = 4.5  # m round the car's way
_LEAST_HEIGHT = 14.0  # m


def clip_data(seen: Encounter, step: int) -> dict[str, object]:
    """It opens at `step`."""
    steps = range(max(step - _BEFORE, 0), min(step + _AFTER + 1, len(seen.truths)))
    places = seen.centres[steps]
    if seen.culprit is not None:
        places = np.vstack([places, seen.place_of(seen.culprit, step), seen.failure.place])
    low, high = places.min(axis=0) - _MARGIN, places.max(axis=0) + _MARGIN
    height = max((high - low)[0] / _ASPECT, (high - low)[1], _LEAST_HEIGHT)
    middle, half = (low + high) / 2, np.array([_ASPECT, 1]) * height / 2
    scenario = cropped(seen.scenario, shapely.box(*(middle - half), *(middle + half)))
    origin = np.array(seen.scenario.garage.bounds()[:2])
    shares = [[seen.sighting(index, n).share for n in steps] for index in range(len(scenario.actors))]
    data = motion_data(scenario, seen.vehicle, [seen.truths[n] for n in steps], seen.scenario.garage.bounds())
    contact = {"t": seen.failure.t, "point": (seen.failure.place - origin).round(2).tolist()}
    return data | {
        "inView": pack((np.reshape(shares, (-1, len(steps))) > 0).astype(np.float64), 1),
        "contacts": [] if seen.failure.kind == TIMEOUT else [contact],
        "view": {"centre": (middle - origin).round(2).tolist(), "height": round(height, 2)},
        "opensAt": step - steps[0],
    }
