"""A recording as the data that the replay's scripts read.

Positions are relative to the garage's south-west corner, because a canvas works in single precision.
"""

import base64
import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from garagelab.agents.seeing import SeeingThoughts
from garagelab.garage_gen.scene.parts import painted_like
from garagelab.platform.embedded.camera import CAR_COLOUR
from garagelab.reports.nearby import label_of
from garagelab.reports.stops import find_stops, present_reasons, sentences
from garagelab.reports.timeline import curves, spans, thought_spans
from garagelab.runs.records.tables import object_steps
from garagelab.runs.result import Moment, Recording
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, frame_of
from garagelab.world.protocols import Thoughts, Truth
from garagelab.world.sensors.frames import PERIOD, Lidar, Mount, ScanLayers
from garagelab.world.sensors.free_space import BEARINGS, REACH
from garagelab.world.sensors.rangers import PlanarLidar, SpinningLidar, Ultrasonic
from garagelab.world.vehicle import Vehicle

_LARGEST = 2**30 - 1  # units, so that the difference of two values fits 32 bits

_FINE = 0.001  # m, rad or s: for the car
_COARSE = 0.01  # m, rad or m/s: for actors, tracks and paths
_RANGE_UNIT = 0.05  # m
_MOST_RANGES = 8_000_000  # 18 minutes of 720 rays; a longer run keeps every second scan, and so on
_RIG_POINTS = 240  # that are kept of one sweep of a rig's LiDAR
_PAINT_POINTS = 120  # that are kept of one picture
_MOST_SWEEPS = 1200  # of a planar one; a 3D one has a fifth of its own kept, or fewer
_OFF_THE_FLOOR = 0.08  # m
_PATH_GAP = 0.3  # m between the points that are kept of a path


def pack(table: NDArray[np.floating[Any]], unit: float) -> dict[str, object]:
    """A table (rows, columns), rounded to `unit`. It packs best if neighbours in a row are alike.

    Differences between neighbours are small, so with their signs in the lowest bit and their bytes sorted
    by significance, nearly all but the first quarter is zero, which deflates to nothing.
    """
    levels = np.rint(np.nan_to_num(table / unit).clip(-_LARGEST, _LARGEST)).astype(np.int32).ravel()
    steps = np.diff(levels, prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)  # on noisy scans, both smaller and faster
    data = deflater.compress(planes.tobytes()) + deflater.flush()
    return {"rows": len(table), "unit": unit, "data": base64.b64encode(data).decode()}


def replay_data(recording: Recording) -> dict[str, object]:
    scenario, moments, result = recording.scenario, recording.moments, recording.result
    origin = np.array(scenario.garage.bounds()[:2])
    reasons = spans(map(sentences, present_reasons(moments, find_stops(recording))))
    return motion_data(scenario, result.vehicle, [m.truth for m in moments], scenario.garage.bounds()) | {
        "signal": pack(np.array([[m.command.signal for m in moments]], dtype=np.float64), 1),
        "lidar": _scans(moments, recording.lidar),
        "rig": _rig(recording, origin),
        "contacts": [
            {"t": c.t, "point": _listed(c.point, origin), "other": c.other} for c in result.contact_details
        ],
        "tracks": _tracks(moments, origin),
        "paths": _paths(moments, origin),
        "beliefs": _spans(moments, lambda thoughts: thoughts.beliefs),
        "reasons": list(reasons.items()),
        "readings": _readings(moments),
        "doing": _spans(moments, lambda thoughts: thoughts.doing),
        "freeBays": _spans(moments, lambda thoughts: thoughts.free_bays),
        "chosenBay": _spans(moments, lambda t: () if t.chosen_bay is None else (t.chosen_bay,)),
        "fired": [(n, m.thoughts.fired) for n, m in enumerate(moments) if m.thoughts and m.thoughts.fired],
    }


def motion_data(
    scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth], bounds: Sequence[float]
) -> dict[str, object]:
    """The scene and what moves in it. `bounds` are the garage's, before any cropping."""
    origin = np.array(bounds[:2])
    car = [(truth.t, *_shift(truth.pose, origin), truth.speed, truth.steer) for truth in truths]
    actors = np.array([truth.actors for truth in truths]).reshape(len(truths), len(scenario.actors), 3)
    return {
        "scene": _scene(scenario, origin)
        | {"size": _listed(bounds[2:], origin), "objects": _objects(scenario, vehicle, origin)},
        "vehicle": vehicle.model_dump() | {"colour": CAR_COLOUR},
        "car": pack(np.array(car).T, _FINE),
        "actors": pack(_shift(actors, origin).reshape(len(truths), -1).T, _COARSE),
        "objects": pack(_shift(object_steps(scenario, truths), origin).reshape(len(truths), -1).T, _COARSE),
    }


def _shift(points: ArrayLike, origin: Floats) -> Floats:
    """Rows that begin with x and y, relative to the origin."""
    shifted = np.array(points, dtype=np.float64)
    shifted[..., :2] -= origin
    return shifted


def _listed(points: ArrayLike, origin: Floats) -> object:
    return _shift(points, origin).round(3).tolist()


def _spans(moments: Sequence[Moment], names: Callable[[Thoughts], Iterable[str]]) -> object:
    # Pairs, because a JavaScript object would put names that look like numbers first.
    return list(thought_spans(moments, names).items())


def _readings(moments: Sequence[Moment]) -> dict[str, object]:
    """A row for each line of each chart, in the unit of its legend."""
    values = np.array([line.values * curve.scale for curve in curves(moments) for line in curve.lines])
    return {"values": pack(values, _COARSE), "known": pack(np.isfinite(values).astype(np.float64), 1)}


def _scene(scenario: Scenario, origin: Floats) -> dict[str, object]:
    garage, nodes = scenario.garage, scenario.garage.lanes.nodes
    return {
        "walls": [_listed(wall, origin) for wall in garage.walls],
        "pillars": [_listed(pillar, origin) for pillar in garage.pillars],
        "bays": [{"id": bay.id, "polygon": _listed(bay.polygon, origin)} for bay in garage.bays],
        "reserved": [
            {
                "id": bay.id,
                "kind": bay.reserved,
                "pose": _listed(centre, origin),
                "size": np.round(size, 2).tolist(),
            }
            for bay in garage.bays
            if bay.reserved
            for centre, *size in [bay.frame()]
        ],
        "doorways": [
            {"pose": _listed(door.centre, origin), "size": (0.6, door.width)} for door in garage.doorways
        ],
        "gates": [{"kind": gate.kind, "polygon": _listed(gate.polygon, origin)} for gate in garage.gates],
        "lanes": [
            {
                "ends": _listed([nodes[lane.start], nodes[lane.end]], origin),
                "width": lane.width,
                "oneWay": lane.one_way,
            }
            for lane in garage.lanes.edges
        ],
        "parked": [
            {"pose": _listed(car.centre, origin), "size": car.size, "body": car.body, "colour": car.colour}
            for car in scenario.parked
        ],
        "actors": [
            actor.model_dump(include={"id", "kind", "body", "colour"})
            | {
                "figure": actor.figure,
                "posture": actor.posture,
                "label": label_of(actor),
                "round": actor.is_round,
                "size": actor.dimensions,
            }
            for actor in scenario.actors
        ],
    }


def _objects(scenario: Scenario, vehicle: Vehicle, origin: Floats) -> list[dict[str, object]]:
    """Those that move come first, in the order of their table. Beams lower than the car's roof come last."""
    objects: list[dict[str, object]] = [
        {"id": each.id, "kind": each.kind, "size": each.dimensions}
        | {"colour": car.colour if (car := painted_like(each, scenario.parked)) else each.paint}
        | ({} if each.moves else {"place": _listed(each.place, origin), "hides": each.prism().bars_people})
        for each in sorted(scenario.all_objects, key=lambda each: not each.moves)
    ]
    for beam in scenario.garage.prisms(vehicle.headroom):
        if beam.kind == "beam":
            centre, *size = frame_of(beam.outline)
            place = _listed((*centre, beam.base), origin)
            objects.append({"kind": "beam", "size": np.round(size, 3).tolist(), "place": place})
    return objects


def _scans(moments: Sequence[Moment], lidar: Lidar) -> dict[str, object] | None:
    """A ray that met nothing is stored as just beyond the reach, and one with no reading as zero.

    Each layer is stored as how far it lies beyond the one before, which for most rays is nothing.
    """
    if not any(len(moment.frame.ranges) for moment in moments):
        return None
    rows = 1 + len(ScanLayers._fields) * any(moment.frame.layers for moment in moments)
    stride = math.ceil(len(moments) * rows * lidar.rays / _MOST_RANGES)
    scans = np.array(
        [
            np.broadcast_to(m.frame.returns() if len(m.frame.ranges) else 0.0, (rows, lidar.rays))
            for m in moments[::stride]
        ],
        np.float32,
    )
    levels = np.rint(np.nan_to_num(scans.clip(0, lidar.reach + 2 * _RANGE_UNIT)) / _RANGE_UNIT)
    ranges, *layers = (
        pack(layer * _RANGE_UNIT, _RANGE_UNIT)
        for layer in np.diff(levels, axis=1, prepend=np.float32(0)).swapaxes(0, 1)
    )
    return {"reach": lidar.reach, "noise": lidar.noise, "stride": stride, "ranges": ranges, "layers": layers}


def _rig(recording: Recording, origin: Floats) -> dict[str, object]:
    """No echo is stored as a metre beyond the reach, and no reading as zero."""
    rig, moments, vehicle = recording.rig, recording.moments, recording.result.vehicle
    cones, echoes, lidars = [], [], []
    for name, sensor in rig.rangers.items() if rig else ():
        if isinstance(sensor, Ultrasonic):
            x, y = sensor.placement(vehicle)[:2, 3].tolist()
            pose = (x - vehicle.centre_offset, y, sensor.yaw)
            cones.append({"pose": pose, "field": sensor.field_of_view, "reach": sensor.reach})
            heard = (m.frame.echoes[name].range if name in m.frame.echoes else 0.0 for m in moments)
            echoes.append([min(metres, sensor.reach + 1) for metres in heard])
        elif isinstance(sensor, PlanarLidar | SpinningLidar):
            lidars.append(_sweeps(name, sensor, moments, vehicle, origin))
    looked = {name for moment in moments for name in moment.frame.free_space}
    eyes = (
        {name: each.mount_on(vehicle) for name, each in rig.cameras.items() if name in looked} if rig else {}
    )
    cameras = [
        {"eye": (eye.x - vehicle.centre_offset, eye.y)} | _free_space(name, len(eyes), moments, vehicle)
        for name, eye in eyes.items()
    ]
    return {
        "ultrasonics": cones,
        "echoes": pack(np.array(echoes), _COARSE),
        "lidars": lidars,
        "cameras": cameras,
    }


def _free_space(name: str, cameras: int, moments: Sequence[Moment], vehicle: Vehicle) -> dict[str, object]:
    """Ranges are stored as a scan's are, and paint from the car's middle. `taken` is each picture's step."""
    steps = [n for n, moment in enumerate(moments) if name in moment.frame.free_space]
    stride = math.ceil(len(steps) * cameras * 2 * BEARINGS / _MOST_RANGES)
    spaces = [moments[step].frame.free_space[name] for step in steps[::stride]]
    ranges = np.array(
        [np.nan_to_num(each.ranges.clip(_RANGE_UNIT, REACH + 2 * _RANGE_UNIT)) for each in spaces]
    )
    kerbs = np.array([np.where(each.kerbs < REACH, each.kerbs, 0.0) for each in spaces])
    paint = [each.paint[:: math.ceil(len(each.paint) / _PAINT_POINTS) or 1] for each in spaces]
    return {
        "steps": steps[::stride],
        "taken": [max(round((each.t - moments[0].truth.t) / PERIOD), 0) for each in spaces],
        "holds": stride * (math.ceil(np.median(np.diff(steps))) if len(steps) > 1 else 1),
        "reach": REACH,
        "ranges": pack(ranges, _RANGE_UNIT),
        "kerbs": pack(kerbs, _RANGE_UNIT),
    } | _ragged(paint, 2, np.array([vehicle.centre_offset, 0.0]))


def _sweeps(
    name: str, lidar: PlanarLidar | SpinningLidar, moments: Sequence[Moment], vehicle: Vehicle, origin: Floats
) -> dict[str, object]:
    """Some of the points of some of its sweeps: those between the floor and the roof, and off the car."""
    frames, planar = [moment.frame for moment in moments], isinstance(lidar, PlanarLidar)
    clouds = [frame.cloud if name == "lidar" else frame.clouds.get(name) for frame in frames]
    steps = [n for n, frame in enumerate(frames) if clouds[n] or name in frame.scans]
    stride = math.ceil(len(steps) / _MOST_SWEEPS) * (1 if planar else 5) or 1
    tables = [np.empty((0, 2))] * (not steps)
    for step in steps[::stride]:
        if cloud := clouds[step]:
            own = cloud.points.astype(float)
        else:
            ranges = frames[step].scans[name].ranges
            own = lidar.beams() * np.where(ranges < np.inf, ranges, np.nan)[:, None]
        placement = lidar.placement(vehicle, (name == "lidar" and frames[step].mount) or Mount())
        x, y, z = placement[:3, :3] @ own.T + placement[:3, 3:]
        off = (np.abs(x - vehicle.centre_offset) > vehicle.length / 2) | (
            np.abs(y) > vehicle.overall_width / 2
        )
        kept = np.column_stack([x, y])[off & (z > _OFF_THE_FLOOR) & (z < vehicle.height)]
        tables.append(moments[step].truth.pose.to_world(kept[:: math.ceil(len(kept) / _RIG_POINTS) or 1]))
    return {"steps": steps[::stride], "stride": stride} | _ragged(tables, 2, origin)


def _tracks(moments: Sequence[Moment], origin: Floats) -> dict[str, object]:
    """If the cameras were used, a fifth column says which sensors a track rests on."""
    tables = [m.thoughts.tracks if m.thoughts else np.empty((0, 4)) for m in moments]
    sources = [m.thoughts.sources for m in moments if isinstance(m.thoughts, SeeingThoughts)]
    if len(sources) < len(tables):
        return _ragged(tables, 4, origin)
    return _ragged([np.column_stack(pair) for pair in zip(tables, sources, strict=True)], 5, origin)


def _paths(moments: Sequence[Moment], origin: Floats) -> dict[str, object]:
    """Each path once, with the step at which it was planned."""
    steps: list[int] = []
    paths: list[Floats] = []
    for step, moment in enumerate(moments):
        path = moment.thoughts.path if moment.thoughts else np.empty((0, 3))
        if not (paths and (path is paths[-1] or np.array_equal(path, paths[-1]))):
            steps.append(step)
            paths.append(path)
    return {"steps": steps} | _ragged([_thinned(path) for path in paths], 3, origin)


def _thinned(path: Floats) -> Floats:
    """Fewer poses, among them the ends and every change of direction."""
    if len(path) < 3:
        return path
    moves = np.diff(path[:, :2], axis=0)
    stretch = np.cumsum(np.hypot(*moves.T)) // _PATH_GAP
    turns_back = np.sum(moves[:-1] * moves[1:], axis=1) <= 0
    return path.compress(np.concatenate([[True], turns_back | (np.diff(stretch) > 0), [True]]), axis=0)


def _ragged(tables: Sequence[Floats], columns: int, origin: Floats) -> dict[str, object]:
    """Tables of different lengths, end to end, and where each begins."""
    starts = np.cumsum([0, *map(len, tables)], dtype=np.float64)
    rows = np.vstack([np.reshape(table, (-1, columns)) for table in tables])
    return {"starts": pack(starts[None], 1), "columns": pack(_shift(rows, origin).T, _COARSE)}
