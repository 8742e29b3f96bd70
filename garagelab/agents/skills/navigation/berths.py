"""Which bays are for this car, and where in one it is to stand."""

import math

import numpy as np
import shapely

from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.occupancy import AT_THE_TYRES
from garagelab.agents.skills.perception.occupancy_kernels import CELL
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Bools, Floats, Pose, rectangle
from garagelab.world.vehicle import Vehicle

_END_GAP = 0.17  # m from the bay's far end, of a car that may stand out of the other
_SHORT_OF_STOP = 0.1  # m
_WITHIN_LINES = 0.08  # m that are kept in hand, for the errors of the pose and of the stop


def unsuited(garage: Garage, vehicle: Vehicle, estimator: StateEstimator) -> Bools:
    """The bays that are reserved for others, too small, or have something on the map where the car must go.

    If every bay is too small, the map's sizes are not to be believed. A bay that the car is given is
    reserved for it.
    """
    small = np.array([not bay.fits(vehicle) for bay in garage.bays], bool)
    barred = np.array([not bay.admits(vehicle) for bay in garage.bays], bool)
    barred &= np.arange(len(barred)) != estimator.given
    if solid := estimator.fixtures.upright + estimator.fixtures.low:
        cores = []
        for centre, length, width in (bay.frame() for bay in garage.bays):
            # What the car covers wherever in the bay it stands.
            along = 2 * (vehicle.length - vehicle.bay_overhang) - length
            cores.append(rectangle(centre, max(along, 0.1), max(2 * vehicle.width - width, 0.1)))
        outlines = shapely.polygons(np.reshape(cores, (-1, 4, 2)))
        tree = shapely.STRtree([shapely.Polygon(outline) for outline in solid])
        barred[tree.query(outlines, predicate="intersects")[0]] = True
    return barred if small.all() else barred | small


def berths(estimator: StateEstimator, vehicle: Vehicle, bay: int, left: float = 0.0) -> list[Pose]:
    """The poses, nose first and tail first, of the car parked so many metres left of the bay's axis.

    It stands in the middle, or as much further out as its length and a wheel stop need. If a wheel stop
    would keep it over the line one way round, only the other is given.
    """
    centre, length, _ = estimator.bay_frames[bay]
    spare = (length - vehicle.length) / 2
    most = max(spare + vehicle.bay_overhang - _WITHIN_LINES, 0.0)
    least = min(max(_END_GAP - spare, 0.0), most) if vehicle.bay_overhang else 0.0
    stop, tyres = stop_in(estimator, bay), vehicle.tyre_extent
    outs = {
        turn: max(least, reach + _SHORT_OF_STOP - stop)
        for turn, reach in (
            (0.0, tyres.front - vehicle.centre_offset),
            (math.pi, tyres.rear + vehicle.centre_offset),
        )
    }
    return [
        centre.compose(Pose(-min(out, most), left, turn)).ahead(-vehicle.centre_offset)
        for turn, out in outs.items()
        if out <= max(most, min(outs.values()))
    ]


def overruns(estimator: StateEstimator, vehicle: Vehicle, bay: int, pose: Pose) -> bool:
    """Whether a car parked at that pose would be too near the bay's wheel stop, and could be further out."""
    if math.isinf(stop_in(estimator, bay)):
        return False
    centre = estimator.bay_frames[bay][0]
    depth, *allowed = (
        centre.relative(each.ahead(vehicle.centre_offset)).x
        for each in (pose, *berths(estimator, vehicle, bay))
    )
    return depth > max(allowed) + _SHORT_OF_STOP / 2


def stop_in(estimator: StateEstimator, bay: int) -> float:
    """Metres from the middle of a bay to a wheel stop in its far half, on the map or seen; else infinite."""
    centre, length, width = estimator.bay_frames[bay]
    box = (centre.x - length, centre.y - length, centre.x + length, centre.y + length)
    seen = estimator.grid.occupied(box, AT_THE_TYRES)
    stops = np.reshape(estimator.fixtures.wheel_stops, (-1, 4, 2))
    mapped = stops[in_far_half(stops.mean(axis=1), centre, length, width)].reshape(-1, 2)
    seen = seen[in_far_half(seen, centre, length, width)]
    faces = np.append(centre.to_local(mapped)[:, 0], centre.to_local(seen)[:, 0] - CELL / 2)
    return float(faces.min(initial=math.inf))


def in_far_half(points: Floats, centre: Pose, length: float, width: float) -> Bools:
    """Of a bay, and clear of a kerb along its side."""
    along, across = centre.to_local(points).T
    return np.asarray((along > 0) & (along < length / 2 + CELL) & (np.abs(across) < width / 2 - 2 * CELL))
