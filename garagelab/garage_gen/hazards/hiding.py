"""Pillars and vans at the side of a straight, to hide behind."""

from typing import Literal, NamedTuple

import numpy as np

from garagelab.garage_gen.hazards.site import Site
from garagelab.garage_gen.hazards.streets import Straight

Cover = Literal["pillar", "van"]

_PILLAR_DEPTH = 3.0  # m from the lane's edge, beyond which a pillar hides nothing that cars do not
_NEAR_SIDE = 0.75  # share of hazards on the right, where traffic passes closest


class Screen(NamedTuple):
    """Something that traffic on a straight cannot see past."""

    road: Straight
    side: int  # 1 on the left, -1 on the right
    station: float  # of its far end
    behind: int  # the bay just beyond it


def find_screen(
    site: Site, cover: Cover, least: float, rng: np.random.Generator, bays: set[int] | None = None
) -> Screen | None:
    """One at random, `least` metres or more along its straight and, if given, before one of these bays.

    A van is parked for the purpose.
    """
    streets, side = site.streets, -1 if rng.random() < _NEAR_SIDE else 1
    roads = [road for road in streets.straights if road.length > least]
    roads = [road for road in roads if bays is None or bays.intersection(streets.bays_along(road))]
    if not roads:
        return None
    road = roads[rng.integers(len(roads))]
    x, y = road.frame.to_local(streets.middles).T
    row = sorted((bay for bay in streets.bays_along(road) if y[bay] * side > 0), key=lambda bay: x[bay])
    spans = {bay: road.frame.to_local(site.garage.bays[bay].polygon)[:, 0] for bay in row}
    pillars = [end for _, end, y in site.pillars_along(road, _PILLAR_DEPTH).tolist() if y * side > 0]
    screens = []
    for before, bay in zip([None, *row], row, strict=False):
        if x[bay] < least or (bays is not None and bay not in bays):
            continue
        if cover == "pillar" and site.garage.bays[bay].kind != "parallel":
            screens += [(end, before, bay) for end in pillars if -0.5 < spans[bay].min() - end < 0.6]
            screens += [(end, before, bay) for end in pillars if spans[bay].min() + 0.5 < end < x[bay]]
        elif cover == "van" and before is not None and spans[bay].min() - spans[before].max() < 0.1:
            screens.append((float(x[before] + x[bay]) / 2, before, bay))
    if not screens:
        return None
    station, before, bay = screens[rng.integers(len(screens))]
    if cover == "van" and before is not None:
        site.park(before, "van", streets.middles[bay])
    return Screen(road, side, station, bay)
