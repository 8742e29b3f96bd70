"""Beams, from pillar to pillar and on to the outer walls."""

from collections.abc import Iterator

import numpy as np
import shapely

from garagelab.garage_gen.plans.plan import Box, Plan
from garagelab.world.garage.building import Beam
from garagelab.world.geometry import Floats

BEAM_DEPTH = 0.45  # m below the ceiling

_LONGEST_SPAN = 20.0  # m between pillars
_WALL_SPAN = 14.0  # m from a pillar to an outer wall


def lay_beams(plan: Plan, pillars: list[Box]) -> list[Beam]:
    if not pillars:
        return []
    centres = np.array([pillar.centre for pillar in pillars])
    width = round(pillars[0].size(0), 6)
    beams = []
    for axis, extent in enumerate((plan.xs[-1], plan.ys[0])):
        for line in _groups(centres, 1 - axis, 0.6 * width):
            across = float(line[:, 1 - axis].mean())
            for chain in _groups(line, axis, _LONGEST_SPAN):
                first, last = chain[[0, -1], axis].tolist()
                first = 0.0 if first <= _WALL_SPAN else first - width / 2
                last = extent if extent - last <= _WALL_SPAN else last + width / 2
                start, end = ((across, at) if axis else (at, across) for at in (first, last))
                if last - first > 2 * width:
                    beams.append(Beam(start=start, end=end, width=width, depth=BEAM_DEPTH))
    return beams + _over_lone_pillars(plan, centres, beams, width)


def _over_lone_pillars(plan: Plan, centres: Floats, beams: list[Beam], width: float) -> list[Beam]:
    """A beam from wall to wall over each pillar that is in line with no other."""
    tree = shapely.STRtree([shapely.LineString([beam.start, beam.end]) for beam in beams])
    lone = np.delete(centres, tree.query(shapely.points(centres), "dwithin", width / 2)[0], axis=0)
    xs = sorted(set(lone[:, 0].round(3).tolist()))
    return [Beam(start=(x, 0.0), end=(x, plan.ys[0]), width=width, depth=BEAM_DEPTH) for x in xs]


def _groups(points: Floats, axis: int, gap: float) -> Iterator[Floats]:
    """The points in order along an axis, split wherever two are more than `gap` apart."""
    ordered = points[np.argsort(points[:, axis], kind="stable")]
    yield from np.split(ordered, np.flatnonzero(np.diff(ordered[:, axis]) > gap) + 1)
