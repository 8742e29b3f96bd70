"""Pillars and vans at the side of a straight, to hide behind."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from garagelab.garage_gen.scenarios.hazards.site import Site
from garagelab.garage_gen.scenarios.hazards.streets import Straight, Streets

Cover = Literal["pillar", "van"]
_Place = tuple[float, int | None, int]  # a station, the bay for a van before it, and the bay after it

_PILLAR_DEPTH = 3.0  # m from the lane's edge, beyond which a pillar hides nothing that cars do not
_BESIDE = 0.6  # m from a pillar to a bay, at the most
_NEAR_SIDE = 0.8  # share of hazards on the right, where traffic passes closest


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
    found = _pillars(streets, road, row) if cover == "pillar" else _neighbours(streets, road, row)
    screens = [
        (at, before, bay) for at, before, bay in found if x[bay] >= least and (bays is None or bay in bays)
    ]
    if not screens:
        return None
    station, before, bay = screens[rng.integers(len(screens))]
    if before is not None:
        site.park(before, "van", streets.middles[bay])
    return Screen(road, side, station, bay)


def _pillars(streets: Streets, road: Straight, row: list[int]) -> Iterator[_Place]:
    """Those that traffic passes just before a bay. Behind parallel bays they hide nothing."""
    x, y, half = streets.pillars_along(road, _PILLAR_DEPTH).T
    for bay in (bay for bay in row if streets.garage.bays[bay].kind != "parallel"):
        middle, length, width = streets.bay_frames[bay]
        seen = road.frame.relative(middle)
        along, aside = seen.to_local(np.column_stack([x, y])).T
        gap = aside * np.sign(np.sin(seen.heading)) - width / 2
        beside = (np.abs(along) < length / 2 + half) & (gap > 0) & (gap < 1.5 * half + _BESIDE)
        yield from ((end, None, bay) for end in (x + half)[beside].tolist())


def _neighbours(streets: Streets, road: Straight, row: list[int]) -> Iterator[_Place]:
    """Bays with nothing between them."""
    for before, bay in pairwise(row):
        (first, length, width), (second, _, _) = streets.bay_frames[before], streets.bay_frames[bay]
        along, aside = np.abs(first.to_local(second[:2]))
        if aside < width + 0.05 and along < length + 0.05:
            yield float(road.frame.to_local([first[:2], second[:2]])[:, 0].mean()), before, bay
