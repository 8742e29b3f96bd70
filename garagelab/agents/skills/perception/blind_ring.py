"""Who has gone under the beams of a LiDAR that is mounted high, and has not come out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from garagelab.agents.skills.perception.looks import CHILD
from garagelab.agents.skills.perception.occupancy import OccupancyGrid
from garagelab.agents.skills.perception.scan import Scan, Sweep, seen_through
from garagelab.agents.skills.perception.tracking import Track
from garagelab.world.garage.actors import TOP_SPEED
from garagelab.world.geometry import Floats, Point, Pose

_WATCHED = 9.0  # m within which what moves may leave cells that no ray can clear
# A thing has really moved if it is so far from where it stood. As the car moves, the beams climb it.
_LEFT = 0.15  # m, and as much more as the car has moved, up to:
_CLIMBED, _SKIMMED = 0.35, 1.5  # m; the latter if the lowest beam may be sliding along its top
_WALKING = 0.3  # m/s
_SETTLED = 1.0  # s for which it must stand for that place to be a new one
_GONE = 0.15  # s out of sight
_TRAIL, _BODY = 0.15, 0.6  # m round an outline's points, and round a small body's middle
_SMALLEST = 0.45  # m up to which a beam meets anyone who sits
_ALIKE = 0.2  # m between two heights of one body
_STRAYS = 3.5  # m that someone who stood under the beams may go before they show
_STEPS = 0.2, 1.3, 0.7  # m, m/s and m: how far someone afoot is taken to have strayed, at first and at last
_BEHIND = 3.0  # m that the car must go for someone to be left behind


@dataclass(slots=True)
class _Followed:
    home: Point  # where it last stood
    car: Point  # where its middle was then
    born: float  # s
    homed: float  # s
    came_out: bool  # whether it first showed at the ring's edge, and is yet to be told who it is
    left: bool = False
    under: bool = False
    walked: bool = False  # ever


@dataclass(slots=True)
class Unseen:
    place: Point  # where they last showed
    t: float  # s
    top: float  # m
    car: Point  # where its middle was
    afoot: bool = False  # whether they stand or have walked, and so may step off at any time


class BlindRing:
    """The grid keeps what stood still. This takes out of it what has moved on, and counts those who walk."""

    def __init__(self) -> None:
        self._followed: dict[int, _Followed] = {}
        self._stood: list[Unseen] = []
        self.missing: list[Unseen] = []  # they were moving, so they may be anywhere in the ring

    def shift(self, shift: Pose) -> None:
        def moved(point: Point) -> Point:
            return shift.compose(Pose(*point, 0.0))[:2]

        for each in self._followed.values():
            each.home, each.car = moved(each.home), moved(each.car)
        for unseen in self._stood + self.missing:
            unseen.place, unseen.car = moved(unseen.place), moved(unseen.car)

    @property
    def standing(self) -> list[Point]:
        """The places of those who kept still as they went under."""
        return [each.place for each in self._stood]

    def afoot(self, t: float) -> Floats:
        """Rows of x, y and radius: where those of them may be who could have stepped off unseen."""
        first, speed, last = _STEPS
        rows = [(*each.place, min(first + speed * (t - each.t), last)) for each in self._stood if each.afoot]
        return np.array(rows).reshape(-1, 3)

    def lose(self, place: Point, scan: Scan, grid: OccupancyGrid) -> None:
        """Someone who was heard there has fallen silent."""
        for each in [each for each in self._stood if each.place == place]:
            self._stood.remove(each)
            grid.forget(np.array([each.place]), _BODY)
        known = any(math.dist(each.place, place) < 2 * _BODY for each in self.missing)
        if not known and _lowest(scan.sweeps, place) > _SMALLEST:
            self.missing.append(Unseen(place, scan.t, math.inf, scan.eye[:2]))

    def update(
        self, scan: Scan, tracks: list[Track], grid: OccupancyGrid, parked: Callable[[Track], bool]
    ) -> None:
        """A track that lies on a `parked` car may be only the beams, sliding over it."""
        car, before, self._followed = scan.eye[:2], self._followed, {}
        for track in tracks:
            if math.dist(track.centre[:2], car) > _WATCHED or parked(track):
                continue
            followed = before.get(track.id) or _Followed(
                track.centre[:2], car, scan.t, scan.t, _at_edge(track, scan, grid)
            )
            self._followed[track.id] = followed
            if track.seen == scan.t:
                self._follow(track, followed, scan, grid)
            elif (
                scan.t - track.seen > _GONE and not followed.under and _went_under(track, scan, tracks, grid)
            ):
                followed.under, top = True, grid.top_at(track.points)
                walking = followed.left and track.speed > _WALKING
                (self.missing if walking else self._stood).append(
                    Unseen(track.centre[:2], scan.t, top, car, followed.walked or top > CHILD - _ALIKE / 4)
                )
                if walking:
                    grid.forget(np.concatenate(track.outlines), _TRAIL)
                else:
                    grid.hold(track.points, top)
        if self.missing or self._stood:
            self.missing = [each for each in self.missing if math.dist(each.car, car) < _BEHIND]
            self._stood = [
                each
                for each in self._stood
                if math.dist(each.place, car) < _WATCHED
                and _lowest(scan.sweeps, each.place) > each.top - 2 * _ALIKE
            ]

    def _follow(self, track: Track, followed: _Followed, scan: Scan, grid: OccupancyGrid) -> None:
        place, car = track.centre[:2], scan.eye[:2]
        if (followed.under or followed.came_out) and self.missing:
            nearest = min(self.missing, key=lambda each: math.dist(each.place, place))
            reach = TOP_SPEED["pedestrian"] * (track.seen - nearest.t + _GONE) + 2 * _BODY
            known = followed.under or followed.born >= nearest.t - _GONE
            if known and math.dist(nearest.place, place) < reach:
                self.missing.remove(nearest)
                followed.came_out = False
        if self._stood:
            self._stood = [each for each in self._stood if math.dist(each.place, place) > _BODY / 2]
        followed.under = False
        # Its own cells may hide from the tracker that something small has moved.
        moves = track.speed > _WALKING and (track.moving or track.kind == "person")
        if not moves and track.seen - followed.homed > _SETTLED:
            followed.home, followed.car, followed.homed, followed.left = place, car, track.seen, False
        elif moves and (followed.left or _has_left(track, followed, scan, grid)):
            followed.homed = track.seen
            outlines = list(track.outlines)[-2 if followed.left else 0 : -1]
            if outlines:
                grid.forget(np.concatenate(outlines), _TRAIL)
            if not followed.left and track.kind != "vehicle":
                self._set_off(track, followed, grid)
            followed.left = followed.walked = True

    def _set_off(self, track: Track, followed: _Followed, grid: OccupancyGrid) -> None:
        """No beam may reach what is left of them: their knees, or all of one who stood in the ring."""
        places, top = [followed.home], grid.top_at(track.points)
        for each in self._stood if followed.came_out else ():
            away = math.dist(each.place, followed.home) < min(
                math.dist(each.place, track.centre[:2]), _STRAYS
            )
            if away and abs(top - each.top) < _ALIKE:
                self._stood.remove(each)
                places.append(each.place)
                break
        followed.came_out = False
        grid.forget(np.array(places), _BODY)


def _lowest(sweeps: tuple[Sweep, ...], place: Point) -> float:
    """Metres above which some sensor sees at a place."""
    return min(float(sweep.lowest_over(np.array([place]))[0]) for sweep in sweeps)


def _has_left(track: Track, followed: _Followed, scan: Scan, grid: OccupancyGrid) -> bool:
    """A beam's spot moves along the line of sight, and no further than the car has."""
    sight = Pose(*followed.home, math.atan2(followed.home[1] - scan.eye.y, followed.home[0] - scan.eye.x))
    along, across, _ = sight.relative(track.centre)
    driven, skims = math.dist(scan.eye[:2], followed.car), _at_edge(track, scan, grid)
    climbed = _LEFT + min(driven, _CLIMBED)
    return abs(across) > climbed or abs(along) > (_LEFT + min(driven, _SKIMMED) if skims else climbed)


def _at_edge(track: Track, scan: Scan, grid: OccupancyGrid) -> bool:
    """Whether it barely reaches the lowest beam, where that beam could miss somebody."""
    lowest = _lowest(scan.sweeps, track.centre[:2])
    return (
        track.kind != "vehicle"
        and lowest > _SMALLEST - _ALIKE
        and grid.top_at(track.points) < lowest + _ALIKE
    )


def _went_under(track: Track, scan: Scan, tracks: list[Track], grid: OccupancyGrid) -> bool:
    """As against behind something, or into another's track."""
    last: Floats = track.points.mean(axis=0)[None]
    merged = any(each.seen == scan.t and math.dist(each.centre[:2], last[0]) < _BODY for each in tracks)
    in_the_open = any(seen_through(sweep.scan.view, last)[0] for sweep in scan.sweeps)
    return in_the_open and not merged and _at_edge(track, scan, grid)
