"""The side from which each bay is entered."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from garagelab.world.garage.building import Bay, Garage
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import BayMarker

_PROBES = np.arange(0.5, 6.0, 0.5)  # m beyond a bay's edge at which the floor is tried


def entry_frames(garage: Garage, bays: Sequence[Bay] | None = None) -> list[tuple[Pose, float, float]]:
    """As `Bay.frame`, but turned so that the lane is behind each bay, or to the left of a parallel one.

    Where the garage does not say, the lane is taken to be on the side with more open floor.
    """
    bays = garage.bays if bays is None else bays
    if all(bay.kind != "parallel" and bay.heading is not None for bay in bays):
        return [bay.frame() for bay in bays]
    outlines = [*garage.walls, *garage.pillars, *(bay.polygon for bay in garage.bays)]
    tree = shapely.STRtree([shapely.Polygon(outline) for outline in outlines])
    west, south, east, north = garage.bounds()
    middle = ((west + east) / 2, (south + north) / 2)
    frames = []
    for bay in bays:
        centre, length, width = bay.frame()
        if bay.kind == "parallel" or bay.heading is None:
            outward = (0.0, 1.0) if bay.kind == "parallel" else (-1.0, 0.0)
            probes = np.outer(_PROBES + (width if bay.kind == "parallel" else length) / 2, outward)
            ways = (centre, centre.compose(Pose(0.0, 0.0, math.pi)))
            centre = max(ways, key=lambda way: _openness(tree, way.to_world(probes).tolist(), middle))
        frames.append((centre, length, width))
    return frames


def marker_of(garage: Garage, bay_id: str) -> BayMarker:
    """A bay with its entry frame, in the garage's own coordinates."""
    bay = next(bay for bay in garage.bays if bay.id == bay_id)
    return BayMarker(bay.id, *entry_frames(garage, [bay])[0], bay.kind)


def _openness(
    tree: shapely.STRtree, probes: list[list[float]], middle: tuple[float, float]
) -> tuple[int, float]:
    """How many probes are reached before anything is in the way; a tie goes to the side nearer the middle."""
    blocked, _ = tree.query(shapely.points(probes), predicate="dwithin", distance=0.26)
    return int(blocked.min(initial=len(probes))), -math.dist(probes[0], middle)
