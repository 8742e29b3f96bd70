"""What makes a place hard whether or not anybody steps out there. Every measure runs from 0 to 1."""

import numpy as np
import shapely

from garagelab.garage_gen.difficulty.ground import Ground, Places, blocked, coordinates, segments
from garagelab.garage_gen.difficulty.movement import ActorMotion
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.world.garage.lamplight import floor_lux
from garagelab.world.geometry import Floats, Ints

_WELL_LIT, _DARK = 200.0, 10.0  # lux on the floor
_LOOKING_AHEAD = 3.0  # m before the nose: about what it takes to stop from 5 mph
_ASIDE = np.array([1.2, 2.0, 2.8])  # m from the flank: what a runner covers in 0.5 to 1.1 s
_ROOMY, _CRAMPED = 1.2, 0.2  # m beside a car in its bay, or before and behind one in a parallel bay
_WIDE_AISLE, _NARROW_AISLE = 2.0, 1.0  # turning radii
_AISLE_SHARE = 0.25
_COMPANY = 15.0  # m at which an actor counts for 1/e
_BULK = {"pedestrian": 1.0, "vehicle": 1.5}
_CROWD = 5.0  # people close by who make the traffic 1 - 1/e


def darkness(ground: Ground, at: Places) -> Floats:
    lux = floor_lux(ground.scenario.garage, coordinates(at))
    return np.asarray((np.log(_WELL_LIT / lux) / np.log(_WELL_LIT / _DARK)).clip(0, 1))


def blindness(ground: Ground, at: Places, forward: Places) -> Floats:
    """The share of the floor just ahead and aside that a car with its middle at each place cannot see.

    What lies behind a wall that runs alongside is left out, as nobody can come from there.
    """
    eye, forward = at[:, None, None], forward[:, None, None]
    ahead = eye + forward * (ground.vehicle.length / 2 + _LOOKING_AHEAD)
    spots = ahead + forward * np.array([[1j], [-1j]]) * (ground.vehicle.width / 2 + _ASIDE)
    hidden = blocked(ground.solids, eye, spots)
    hidden[hidden] = ~blocked(ground.walls, np.broadcast_to(ahead, spots.shape)[hidden], spots[hidden])
    sides = hidden.mean(axis=2)
    return np.asarray(1 - (1 - sides).prod(axis=1))


def tightness(ground: Ground, which: Ints) -> Floats:
    """Of those bays: how little room the car has in each, and in the lane before it."""
    vehicle, bays = ground.vehicle, ground.bays
    middle, parallel = bays.middle[which], bays.parallel[which]
    # Room is measured out from the car's flanks, or from its ends in a parallel bay.
    out = (bays.axis[which] * np.where(parallel, 1, 1j)) * np.array([[1], [-1]])
    depth, span = np.where(parallel, [[vehicle.length], [vehicle.width]], [[vehicle.width], [vehicle.length]])
    faces = middle + out * depth / 2
    poses = np.column_stack([coordinates((faces + out * _ROOMY / 2).ravel()), np.angle(out).ravel()])
    side, solid = ground.solids.query(boxes(poses, _ROOMY, np.tile(span, 2)[:, None]), "intersects")
    lines = segments(faces - 0.5j * out * span, faces + 0.5j * out * span)
    room = np.full(faces.size, _ROOMY)
    np.minimum.at(room, side, shapely.distance(lines[side], ground.solids.geometries[solid]))
    beside = np.interp(room, (_CRAMPED, _ROOMY), (1, 0)).reshape(2, -1).mean(axis=0)
    radii = ground.network.width[bays.arc[which]] / vehicle.turning_radius if ground.network else _WIDE_AISLE
    aisle = np.interp(radii, (_NARROW_AISLE, _WIDE_AISLE), (1, 0))
    holds = (bays.length[which] >= vehicle.length) & (bays.width[which] >= vehicle.width)
    return np.where(holds, (1 - _AISLE_SHARE) * beside + _AISLE_SHARE * aisle, 1.0)


def traffic(movers: list[ActorMotion], metres: Floats) -> Floats:
    """From how near each of the movers comes: `metres` has a column for each."""
    bulk = np.array([_BULK[mover.actor.kind] for mover in movers])
    return np.asarray(1 - np.exp(-(np.exp(-metres / _COMPANY) @ bulk) / _CROWD))
