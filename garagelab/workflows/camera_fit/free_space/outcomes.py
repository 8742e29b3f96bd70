"""A `FreeSpace` beside what was truly in view. The network's and the model's are judged alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from garagelab.platform.records import Records, record_type, table
from garagelab.platform.sensors.free_space.error_kernel import gap_after, is_edge
from garagelab.platform.sensors.free_space.sensor import ModelledCameras
from garagelab.platform.sensors.free_space.sight_kernel import STEP
from garagelab.platform.sensors.free_space.stage import Stage, View
from garagelab.workflows.camera_fit.free_space.survey import Visit
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.free_space import BEARINGS, BLIND, CLASSES, KERB, PAINT, PERSON, REACH, FreeSpace
from garagelab.world.sensors.free_space_model import PAINT_CUES, THING_CUES, FreeSpaceModel, pixel_depth

NEAR_ENOUGH = 0.3, 2.0  # m, and pixels' worth of floor: a range within their sum of the truth is right
PAINT_NEAR_ENOUGH = 0.1, 1.0  # likewise, along a bearing and across it
_SMOOTH = 0.05  # share of a range: a surface that is turned by 60 degrees
_LIMB, _MIRRORED = 0.6, 1.5  # m beside a ray, and beyond its end
WIDEST_GAP = 8  # bearings
SHARE = 1 / 3  # of a thing's bearings that must be right

# A thing that is the first on some bearing. It is `found` as the check has it. For the fit, it is `met` if
# the ranges end nearer to it than to what is behind; and that is `plain` if the two are far enough apart.
THING = record_type(
    "range lux visible", "picture index kind told", "found met plain", cues=("f8", len(THING_CUES))
)
# A bearing to such a thing, which is the row `thing`. `depth` is a pixel's. It is `smooth` if the
# two bearings on either side end about as far off, so that its error is not just a neighbour's range.
RAY = record_type("range depth error lux", "picture column thing kind", "right met plain edge smooth")
DOT = record_type("range lux left", "picture index", "found", cues=("f8", len(PAINT_CUES)))
# A point of paint that was reported. `off` is metres from the line, and `depth` a pixel's worth across that.
POINT = record_type("off depth")
PHANTOM = record_type("range", "picture kind size")
# Of each picture. `open` is its bearings, and `edges` the outlines in it that something is `plain` at.
# `gaps` and those of them that are `closed` are counted by their widths.
PICTURE = record_type(
    "lux wear step wetness",
    "follows open edges slips spills points",
    gaps=("i8", WIDEST_GAP),
    closed=("i8", WIDEST_GAP),
)


class Outcomes(NamedTuple):
    things: Records
    rays: Records
    dots: Records
    points: Records
    phantoms: Records
    pictures: Records


class Judge:
    """Holds what was in view in each picture of some visits."""

    def __init__(self, visits: list[Visit]) -> None:
        self._visits, self._views = visits, []
        for visit in visits:
            cameras = _cameras(visit)
            stage = Stage(cameras, visit.scenario, visit.vehicle, 0)
            rows = list(cameras.values())
            self._views += [stage.view(rows.index(shot.camera), shot.truth()) for shot in visit.shots]

    def of_network(self) -> Outcomes:
        return self._joined([space for visit in self._visits for space in visit.spaces])

    def of_model(self, model: FreeSpaceModel, seed: int) -> Outcomes:
        """The model is told only where things stand."""
        spaces = []
        for number, visit in enumerate(self._visits):
            cameras = _cameras(visit)
            names = {camera: name for name, camera in cameras.items()}
            modelled = ModelledCameras(
                model, cameras, visit.scenario, visit.vehicle, seed * len(self._visits) + number
            )
            spaces += [modelled.look(shot.truth(n))[names[shot.camera]] for n, shot in enumerate(visit.shots)]
        return self._joined(spaces)

    def _joined(self, spaces: list[FreeSpace]) -> Outcomes:
        parts, things = [_judged(*each) for each in zip(self._views, spaces, strict=True)], 0
        shots = [(visit, n, shot) for visit in self._visits for n, shot in enumerate(visit.shots)]
        for picture, (part, (visit, number, shot)) in enumerate(zip(parts, shots, strict=True)):
            for rows in (part.things, part.rays, part.dots, part.phantoms):
                rows["picture"] = picture
            part.rays["thing"] += things
            things += len(part.things)
            follows = -1 if shot.follows is None else picture - number + shot.follows
            part.pictures[["wear", "step", "follows"]] = visit.scenario.garage.line_wear, shot.step, follows
            part.pictures["wetness"] = visit.scenario.garage.wetness
        return Outcomes(*(np.concatenate(each, dtype=each[0].dtype) for each in zip(*parts, strict=True)))


def _cameras(visit: Visit) -> dict[str, Camera]:
    return {str(n): camera for n, camera in enumerate(dict.fromkeys(shot.camera for shot in visit.shots))}


def _slack(view: View, metres: Floats) -> Floats:
    depth = pixel_depth(np.minimum(metres, REACH), view.eye["z"], float(view.eye["pixel_angle"]))
    return np.asarray(NEAR_ENOUGH[0] + NEAR_ENOUGH[1] * depth)


def _judged(view: View, space: FreeSpace) -> Outcomes:
    with np.errstate(invalid="ignore"):  # of infinite ranges
        things, rays = _things(view, space)
        dots, points, strays = _paint(view, space)
        phantoms = np.array([*_phantoms(view, space), *strays], PHANTOM)
        edges, slips, spills = _edges(
            view, space, rays[things["met"][rays["thing"]] & (rays["kind"] != KERB)]
        )
    counts = {"edges": edges, "slips": slips, "spills": spills, "points": len(space.paint)}
    picture = table(PICTURE, lux=[view.lux], open=np.count_nonzero(~np.isnan(view.ranges)), **counts)
    picture["gaps"], picture["closed"] = _gaps(view, space)
    return Outcomes(things, rays, dots, points, phantoms, picture)


def _things(view: View, space: FreeSpace) -> tuple[Records, Records]:
    (bodies,), (kerbs,) = np.nonzero(np.isfinite(view.ranges)), np.nonzero(np.isfinite(view.kerbs))
    column, low = np.append(bodies, kerbs), np.arange(len(bodies) + len(kerbs)) >= len(bodies)
    true, other = (
        np.where(low, view.kerbs[column], view.ranges[column]),
        np.where(low, view.ranges[column], view.kerbs[column]),
    )
    own, rival = (np.where(low == flag, space.kerbs[column], space.ranges[column]) for flag in (True, False))
    slack = _slack(view, true)
    # A kerb may be taken for a body, or a body for a kerb.
    swapped = ~(np.abs(own - true) < slack) & (
        np.abs(rival - true) < np.minimum(slack, np.abs(rival - other))
    )
    error = np.where(swapped, rival, own) - true
    told = np.where(low != swapped, KERB, space.classes[column])
    room = np.where(low, np.inf, view.behind[column] - true)
    met = (error > -2 * slack) & (error < np.minimum(np.maximum(room / 2, slack), 3 * slack))
    numbers, thing = np.unique(
        np.where(low, view.kerb_sights[column], view.body_sights[column]), return_inverse=True
    )
    sights, beside = view.sights[numbers], np.fmax(np.roll(view.ranges, 1), np.roll(view.ranges, -1))[column]
    rays = table(
        RAY,
        range=true,
        depth=(slack - NEAR_ENOUGH[0]) / NEAR_ENOUGH[1],
        error=error,
        lux=sights["lux"][thing],
        column=column,
        thing=thing,
        kind=sights["kind"][thing],
        right=np.abs(error) < slack,
        met=met,
        plain=(room > slack) & (true + slack / 2 < REACH) & ~(error <= -2 * slack),
        smooth=np.where(low, _is_smooth(view.kerbs)[column], _is_smooth(view.ranges)[column]),
        edge=~low & is_edge(true, beside),
    )

    def count(chosen: Bools) -> Ints:
        return np.bincount(thing, chosen, len(sights))

    votes, shown = np.zeros((len(sights), len(CLASSES))), count(np.ones(len(rays), bool))
    np.add.at(votes, (thing, told), met)
    things = table(
        THING,
        **{name: sights[name] for name in ("range", "lux", "kind", "cues")},
        visible=shown / sights["columns"],
        index=sights["thing"],
        told=votes.argmax(axis=1),
        found=count(rays["right"]) >= SHARE * shown,
        met=count(met & rays["plain"]) >= SHARE * count(rays["plain"]),
        plain=count(rays["plain"]) > 0,
    )
    things["met"] &= count(met) > 0
    return things, rays


def _is_smooth(ranges: Floats) -> Bools:
    steps = np.abs([np.roll(ranges, side) - ranges for side in (-2, -1, 1, 2)])
    return np.asarray(steps.max(axis=0) < _SMOOTH * ranges)


def _edges(view: View, space: FreeSpace, rays: Records) -> tuple[int, int, int]:
    """How many outlines these rays have, and how many of those lost a bearing and gained one."""
    counts = np.zeros(3, int)
    for side in (-1, 1):
        beyond = (rays["column"] + side) % BEARINGS
        chosen = rays["plain"] & is_edge(rays["range"], view.ranges[beyond])
        near, far = rays["range"][chosen], view.ranges[beyond[chosen]]
        spilt = space.ranges[beyond[chosen]] < (near + np.minimum(far, 2 * near + 1)) / 2
        counts += chosen.sum(), (~rays["met"][chosen]).sum(), (spilt & rays["met"][chosen]).sum()
    return int(counts[0]), int(counts[1]), int(counts[2])


def _gaps(view: View, space: FreeSpace) -> Ints:
    """By width, how many gaps there are between things, and how many of those are not seen through."""
    counts = np.zeros((2, WIDEST_GAP), np.int64)
    for column in np.flatnonzero(is_edge(view.ranges, np.roll(view.ranges, -1))).tolist():
        if width := gap_after(view.ranges, column, WIDEST_GAP):
            span = np.arange(column, column + width + 2) % BEARINGS
            sides = view.ranges[span[[0, -1]]].max()
            counts[:, width - 1] += 1, not is_edge(sides, space.ranges[span[1:-1]].max())
    return counts


def _phantoms(view: View, space: FreeSpace) -> Iterator[tuple[float, int, int, int]]:
    """Runs of bearings that end well short of whatever is on them or within two bearings of them."""
    either = np.fmin(view.ranges, view.kerbs)
    nearest = np.fmin.reduce([np.roll(either, side) for side in range(-2, 3)])
    bodies = np.fmin.reduce([np.roll(view.ranges, side) for side in range(-2, 3)])
    seen, slack = ~np.isnan(view.ranges), _slack(view, nearest)
    short = np.where(np.isinf(nearest), REACH - slack / 2, nearest - 2 * slack)
    past_kerb = (space.ranges > nearest + slack) & (space.ranges < bodies - 2 * _slack(view, bodies))
    past_kerb &= space.ranges < REACH - _slack(view, bodies) / 2
    for chosen, ranges, classes in (
        (seen & ((space.ranges < short) | past_kerb), space.ranges, space.classes),
        (seen & (space.kerbs < short), space.kerbs, np.full(BEARINGS, KERB)),
        (seen & np.isnan(space.ranges), np.minimum(view.ranges, REACH) / 2, np.full(BEARINGS, BLIND)),
    ):
        for run in _runs(chosen):
            metres, kind = float(np.median(ranges[run])), int(np.bincount(classes[run]).argmax())
            if not _is_by_clutter(view, int(run[len(run) // 2]), metres):
                yield metres, 0, kind, len(run)


def _is_by_clutter(view: View, column: int, metres: float) -> bool:
    """Whether the ray passes close by a body, whose limb, mirror, shadow or reflection it may have met.

    Most phantoms do. Strewn over an empty lane, they would stop a car that the network does not.
    """
    eye, things = view.eye, view.clutter
    along = np.arange(0, metres + _MIRRORED, _LIMB / 2)[:, None] * np.exp(
        1j * (eye["heading"] + column * STEP)
    )
    local = (along + eye["x"] - things["x"] + 1j * (eye["y"] - things["y"])) * np.exp(-1j * things["heading"])
    outside = np.abs(local.real) - things["half_length"], np.abs(local.imag) - things["half_width"]
    within = np.where(things["kind"] == PERSON, _MIRRORED, _LIMB)  # a person's shadow is long
    return bool((np.hypot(*np.maximum(outside, 0)) < within).any())


def _runs(chosen: Bools) -> list[Ints]:
    columns = np.roll(np.arange(BEARINGS), -int(chosen.argmin()))
    columns = columns[chosen[columns]]
    return np.split(columns, np.flatnonzero(np.diff(columns) % BEARINGS > 1) + 1) if len(columns) else []


def _paint(view: View, space: FreeSpace) -> tuple[Records, Records, list[tuple[float, int, int, int]]]:
    marks, eye = view.marks, view.eye
    places, given = marks["x"] + 1j * marks["y"], (space.paint - (eye["ahead"], eye["left"])) @ (1, 1j)
    outwards, depth = (
        places / marks["range"],
        pixel_depth(marks["range"], eye["z"], float(eye["pixel_angle"])),
    )
    offsets = (given[:, None] - places) / outwards  # along each mark's bearing, and across it
    least, pixels = PAINT_NEAR_ENOUGH
    apart = np.hypot(
        offsets.real / (least + pixels * depth), offsets.imag / (least + pixels * marks["range"] * STEP)
    )
    dots = table(
        DOT,
        **{name: marks[name] for name in ("range", "lux", "cues")},
        left=marks["cues"][:, PAINT_CUES.index("left")] + 1,
        index=marks["dot"],
        found=(apart < 1).any(axis=0),
    )
    matched = (apart < 2).any(axis=1)
    nearest = apart[matched].argmin(axis=1) if len(marks) else np.empty(0, np.int64)
    normals = (1j * (marks["cos"] + 1j * marks["sin"]) / outwards)[nearest]
    points = table(
        POINT,
        off=(offsets[matched, nearest] / normals).real,
        depth=np.hypot(normals.real * depth[nearest], normals.imag * marks["range"][nearest] * STEP),
    )
    strays = given[~matched]
    squares = np.floor(strays.real) + 1j * np.floor(strays.imag)  # those within a square metre are one
    groups = (strays[squares == square] for square in np.unique(squares))
    return dots, points, [(float(np.abs(group).mean()), 0, PAINT, len(group)) for group in groups]
