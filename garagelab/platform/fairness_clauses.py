"""The clauses of a fair scenario, one function each."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import shapely

from garagelab.platform.fairness_film import ActorHistory, Breach, Clause, Film
from garagelab.platform.fairness_floor import StaticScene
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.geometry import Bools, Floats, Ints

# The limits are stated again here, so that a slip in the simulator's cannot pass for fair.
_FROM_THE_CAR = 5.0  # m
_TOP_SPEED = {"pedestrian": 2.5, "vehicle": 4.5}  # m/s
_OUT_OF_A_BAY = 1.0  # m/s
_TIGHTEST_TURN = 3.5  # m
_PATIENCE = 2.0  # s
_LONGEST_BLOCK = 10.0  # s

_ROUNDING = 1e-3  # m/s
_JUMP = 3.0  # times the top speed, above which a move is no dash but an appearance
_PIVOT = 0.35  # of its length: how far behind its centre the axle that does not slip may be
_SLIP = 0.08  # m sideways for each metre, which the corners between a track's points give
_STANDING = 0.05  # m/s
_AGAINST = 1.0  # m from the car, for an actor that waits to be held up by it
_TO_REACT = 1.0  # s on top of its patience
_FLOWING = 1.5  # m/s, above which a body is traffic and holds nobody up
_LOOK_EVERY = 0.5  # s, for a blocked route


def near_the_start(part: ActorHistory, film: Film, floor: StaticScene) -> list[Breach]:
    gap = shapely.distance(floor.cars(film.car[:1]), part.cores[:1]) - part.radius
    return _first("start", part, film, gap < _FROM_THE_CAR, f"starts {gap[0]:.2f} m from the car")


def too_fast(part: ActorHistory, film: Film) -> list[Breach]:
    top = _TOP_SPEED[part.actor.kind]
    if jump := _first("appears", part, film, part.speeds > _JUMP * top, "appears from nowhere"):
        return jump
    return _first("speed", part, film, part.speeds > top + _ROUNDING, f"reaches {part.speeds.max():.2f} m/s")


def through_solids(part: ActorHistory, film: Film, floor: StaticScene) -> list[Breach]:
    places = part.poses[:, :2]
    steps = np.flatnonzero(np.concatenate([[True], np.diff(part.poses, axis=0).any(axis=1)]))
    moves = shapely.linestrings(np.stack([places[np.maximum(steps - 1, 0)], places[steps]], axis=1))
    hits = [floor.solids.query(shapes, "dwithin", part.radius)[0] for shapes in (part.cores[steps], moves)]
    wrong = _marked(film, steps[np.concatenate(hits)])
    return _first("solids", part, film, wrong, "passes through a wall, a pillar or a parked car")


def waypoints_through_solids(scenario: Scenario, floor: StaticScene) -> list[Breach]:
    found = []
    for actor in scenario.actors:
        points = [actor.track[0][1:], *(point[:2] for point in actor.waypoints or ())]
        if (
            actor.waypoints
            and floor.solids.query(shapely.LineString(points), "dwithin", actor.extent[2]).size
        ):
            found.append(Breach("solids", actor.id, 0.0, "has a wall, a pillar or a parked car on its way"))
    return found


def through_each_other(film: Film, in_step: Callable[[Actor, Actor], bool]) -> list[Breach]:
    """People may brush against people, as real ones do."""
    found = []
    for a, b in combinations(sorted(film.parts, key=lambda part: part.actor.kind), 2):
        if b.actor.kind == "vehicle" and in_step(a.actor, b.actor):
            unknown = _course_unknown(a, film) or _course_unknown(b, film)
            wrong = a.touches(b.cores)[: 1 if unknown else None]
            found += _first("solids", a, film, wrong, f"passes through {b.actor.id}")
    return found


def off_the_lanes(part: ActorHistory, film: Film, floor: StaticScene) -> list[Breach]:
    """Outside the garage there are no lanes to keep to."""
    centres = shapely.points(part.poses[:, :2])
    wrong = shapely.contains(floor.inside, centres) & ~_marked(
        film, floor.roads.query(centres, "intersects")[0]
    )
    return _first("lanes", part, film, wrong, "leaves the lanes")


def undrivable(part: ActorHistory, film: Film) -> list[Breach]:
    facing = np.exp(1j * part.poses[:, 2])
    turn = np.angle(facing[1:] / facing[:-1])
    move = np.diff(part.poses[:, :2] @ [1, 1j]) / (facing[:-1] * np.exp(0.5j * turn))
    # Turning about a rear axle moves the centre sideways, towards the inside of the turn.
    swing = _PIVOT * part.actor.dimensions[0] * turn
    slip = np.abs(move.imag - move.imag.clip(np.minimum(swing, 0), np.maximum(swing, 0)))
    # In a step with a change of gear it drives further than it gets: about as far as in those on either side.
    before, after = np.append(0, move.real[:-1]), np.append(move.real[1:], 0)
    driven = np.maximum(np.abs(move), (before * after < 0) * np.maximum(np.abs(before), np.abs(after)))
    tight, slides = np.abs(turn) > driven / _TIGHTEST_TURN + 1e-4, slip > _SLIP * driven + 1e-4
    return _first("drivable", part, film, np.append(False, tight), "turns too tightly") or _first(
        "drivable", part, film, np.append(False, slides), "slides sideways"
    )


def hasty_out_of_a_bay(part: ActorHistory, film: Film, floor: StaticScene) -> list[Breach]:
    """From when its centre is in a bay until its body is out of it."""
    wrong = np.zeros(len(film.times), np.bool_)
    steps, bays = floor.free_bays.query(shapely.points(part.poses[:, :2]), "intersects")
    for bay in set(bays.tolist()):
        first = steps[bays == bay].min()
        within = np.logical_and.accumulate(part.touches(floor.free_bays.geometries[bay])[first:])
        wrong[first:] |= within & (part.speeds[first:] > _OUT_OF_A_BAY + _ROUNDING)
    return _first("bay speed", part, film, wrong, f"moves in a bay at over {_OUT_OF_A_BAY:g} m/s")


def into_the_cars_bay(film: Film, floor: StaticScene) -> list[Breach]:
    entered = set(zip(*floor.free_bays.query(floor.cars(film.car), "intersects").tolist(), strict=True))
    found = []
    for part in film.parts:
        inside = set(zip(*floor.free_bays.query(part.cores, "dwithin", part.radius).tolist(), strict=True))
        steps = [k for k, bay in inside & entered if (k - 1, bay) in entered and (k - 1, bay) not in inside]
        wrong = _marked(film, np.array(steps, np.int64))
        found += _first("car's bay", part, film, wrong, "enters the bay that the car is entering")
    return found


def into_the_standing_car(film: Film, floor: StaticScene) -> list[Breach]:
    still, cars = np.abs(film.car_speeds) <= _STANDING, floor.cars(film.car)
    stands, found = still & np.append(False, still[:-1]), []
    for part in film.parts:
        hits = stands & (part.speeds > 0) & part.touches(cars)
        found += _first("standing car", part, film, hits, "runs into the standing car")
        near = shapely.dwithin(part.cores, cars, part.radius + _AGAINST)
        held = stands & (part.speeds == 0) & near & ~_means_to_rest(part)
        stuck = _lasted(film, held) > _PATIENCE + _TO_REACT
        found += _first(
            "standing car", part, film, stuck, "neither goes round the standing car nor backs off"
        )
    return found


def blocking(film: Film, floor: StaticScene) -> list[Breach]:
    """No way as wide as the car leads to any of its goals, though one would without the actors."""

    def in_the_way(step: int) -> list[ActorHistory]:
        slow = [p for p in film.parts if p.speeds[step] <= _FLOWING]
        return [p for p in slow if not _course_unknown(p, film)]

    def blocked(t: float) -> bool:
        step = int(np.searchsorted(film.times, t))
        bodies = [(part.cores[step], part.radius) for part in in_the_way(step)]
        return (
            bool(bodies)
            and not floor.open_from(film.car[step], bodies)
            and floor.open_from(film.car[step], [])
        )

    t = film.times[0]
    while t + _LONGEST_BLOCK + _LOOK_EVERY <= film.times[-1]:
        # Looking back from the end of the window lets one open moment rule out all that comes before it.
        looks = t + np.arange(_LONGEST_BLOCK + _LOOK_EVERY, -1e-9, -_LOOK_EVERY)
        if (opening := next((look for look in looks if not blocked(look)), None)) is None:
            step = int(np.searchsorted(film.times, looks[0]))
            parts = in_the_way(step)
            alone = [p for p in parts if not floor.open_from(film.car[step], [(p.cores[step], p.radius)])]
            who = ", ".join(part.actor.id for part in alone or parts)
            return [Breach("blocking", who, float(t), f"blocks the only route for over {_LONGEST_BLOCK:g} s")]
        t = opening + _LOOK_EVERY
    return []


def _course_unknown(part: ActorHistory, film: Film) -> bool:
    """Without a run, nothing but the start is known of an actor that drives itself."""
    return not film.recorded and bool(part.actor.waypoints or part.actor.route)


def _means_to_rest(part: ActorHistory) -> Bools:
    """Where it would stand without the car too: at an end of its track, a pause in it, or a waypoint."""
    track = np.array(part.actor.track)[:, 1:]
    pauses = track[1:][np.hypot(*np.diff(track, axis=0).T) < 1e-6]
    places = np.array([track[0], track[-1], *pauses, *(point[:2] for point in part.actor.waypoints or ())])
    return np.asarray((np.linalg.norm(part.poses[:, None, :2] - places, axis=2) < 0.05).any(axis=1))


def _lasted(film: Film, holds: Bools) -> Floats:
    """For how many seconds something has held, at each step."""
    return np.asarray(film.times - np.maximum.accumulate(np.where(holds, film.times[0], film.times)))


def _marked(film: Film, steps: Ints) -> Bools:
    return np.isin(np.arange(len(film.times)), steps)


def _first(clause: Clause, part: ActorHistory, film: Film, wrong: Bools, what: str) -> list[Breach]:
    return [Breach(clause, part.actor.id, float(film.times[k]), what) for k in np.flatnonzero(wrong)[:1]]
