"""Cutting a map down to one level of one car park."""

import math
from collections import Counter

import numpy as np
import shapely
from scipy.spatial import KDTree

from garagelab.garage_gen.plans.lanelet.features import Feature
from garagelab.garage_gen.plans.lanelet.lines import Shape
from garagelab.garage_gen.plans.lanelet.notes import Notes
from garagelab.world.geometry import Ints

_STOREY = 1.8  # m, the least height between two floors
_SAME_FLOOR = 1.2  # m up or down
_OVERLAP = 4.0  # m² that two levels must share, seen from above
_ROADS_KEPT = 60.0  # m round the bays
_LARGEST = 1000.0  # m across the bays
_NEAR_ORIGIN = 1000.0  # m; a map that lies further out is moved


def one_level(features: list[Feature], notes: Notes) -> list[Feature]:
    """The level with the most bays, by `level` tags and then by heights."""
    levels = Counter(f.element.tag("level") for f in features if f.kind == "bay" and f.element.tag("level"))
    kept = features
    if levels:
        level = levels.most_common()[0][0]
        kept = [f for f in kept if level in (f.element.tag("level") or level).split(";")]
        notes.assume(
            f"The map has several levels. Level {level[:20]!r} has the most bays.", len(kept) < len(features)
        )
    kept = _by_height(kept, notes)
    for kind, count in (Counter(f.kind for f in features) - Counter(f.kind for f in kept)).items():
        notes.ignore(f"{kind}s on other levels", count)
    return kept


def _by_height(features: list[Feature], notes: Notes) -> list[Feature]:
    """A car park on a slope has many heights too, but nothing in it lies above anything else."""
    bays = [f for f in features if f.kind == "bay" and not math.isnan(f.heights[0])]
    if len(_stacked(bays)):
        heights = np.sort([sum(bay.heights) / 2 for bay in bays])
        ends = np.searchsorted(heights, heights + _SAME_FLOOR)
        first = int(np.argmax(ends - np.arange(len(heights))))
        floor = float(np.median(heights[first : ends[first]]))
        notes.assume(f"The map has several levels. That at a height of {floor:.1f} m has the most bays.")
        return [f for f in features if not _off_the_floor(f, floor)]
    lanelets = np.flatnonzero([f.kind == "lanelet" for f in features])
    if not (bays and len(pairs := lanelets[_stacked([features[n] for n in lanelets])])):
        return features
    nearest = shapely.STRtree([bay.shape for bay in bays]).nearest([f.shape for f in features])
    floors = np.array([sum(bays[index].heights) / 2 for index in nearest])
    low, high = np.array([f.heights for f in features]).T
    apart = np.maximum(low - floors, floors - high)
    # Of a bridge and the road under it, one goes. A road that merely climbs stays.
    gone = set(np.where(apart[pairs[:, 0]] > apart[pairs[:, 1]], pairs[:, 0], pairs[:, 1]).tolist())
    for n, feature in enumerate(features):
        if feature.kind not in ("bay", "lanelet") and apart[n] > _SAME_FLOOR:
            gone.add(n)
    return [f for n, f in enumerate(features) if n not in gone]


def _stacked(features: list[Feature]) -> Ints:
    """The pairs (n, 2) of which the first lies above the second."""
    low, high = np.array([f.heights for f in features]).reshape(-1, 2).T
    if not (low > np.fmin.reduce(high, initial=math.inf) + _STOREY).any():
        return np.zeros((0, 2), np.int64)
    shapes = np.array(
        [f.shape.buffer(1.2, cap_style="flat") if not f.shape.area else f.shape for f in features]
    )
    upper, lower = shapely.STRtree(shapes).query(shapes, "intersects")
    apart = low[upper] - high[lower] > _STOREY
    pairs = np.column_stack([upper, lower])[apart]
    return np.asarray(pairs[shapely.area(shapely.intersection(*shapes[pairs.T])) > _OVERLAP])


def _off_the_floor(feature: Feature, floor: float) -> bool:
    """A ramp is on neither of its floors. A wall stands on its lowest point."""
    low, high = feature.heights
    return (
        low < floor - _SAME_FLOOR
        or (low if feature.kind in ("wall", "pillar") else high) > floor + _SAME_FLOOR
    )


def round_the_bays(features: list[Feature], notes: Notes) -> tuple[list[Feature], Shape]:
    """What lies near the bays, moved near to the origin, and the region that counts as near."""
    middles = shapely.get_coordinates(shapely.centroid([f.shape for f in features if f.kind == "bay"]))
    if np.ptp(middles, axis=0).max() > _LARGEST:
        tree = KDTree(middles)
        tried = middles[:: len(middles) // 200 + 1]
        centre = tried[np.argmax(tree.query_ball_point(tried, _LARGEST / 2, return_length=True))]
        middles = middles[tree.query_ball_point(centre, _LARGEST / 2)]
    region = shapely.MultiPoint(middles).convex_hull.buffer(_ROADS_KEPT, quad_segs=4)
    kept = []
    for feature, near in zip(features, shapely.intersects(region, [f.shape for f in features]), strict=True):
        if near:
            kept.append(feature)
        else:
            notes.ignore(f"{feature.kind}s far from the car park")
    if np.abs(middles).min(axis=0).max() < _NEAR_ORIGIN:
        return kept, region
    origin = np.floor(middles.min(axis=0))
    notes.assume(f"The map's x = {origin[0]:.0f} m, y = {origin[1]:.0f} m was made the origin.")
    return [f.moved(-complex(*origin)) for f in kept], shapely.transform(
        region, lambda points: points - origin
    )
