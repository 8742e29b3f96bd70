"""One run, put into Unity's terms and back. `Runtime/Core/Setup.cs` and `Session.cs` read and answer it."""

import math
import zlib
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from garagelab.garage_gen.scene.bay_markers import marker_mesh
from garagelab.garage_gen.scene.building import building_meshes
from garagelab.garage_gen.scene.car_shapes import SHAPES
from garagelab.garage_gen.scene.cars import car_mesh
from garagelab.garage_gen.scene.gltf import parts_glb
from garagelab.garage_gen.scene.parts import Part, building_parts, object_part, painted_like, scene_origin
from garagelab.garage_gen.scene.people import Figure
from garagelab.platform.engine.exchange import CarState, Exposure, Orders, Reading, is_scanned
from garagelab.platform.unity import axes
from garagelab.platform.unity.wire import VERSION, Kind, Reader, Writer
from garagelab.world.garage.actors import SIZES, Actor, Size
from garagelab.world.garage.building import Garage
from garagelab.world.garage.lamplight import BOUNCE, ambient_lux
from garagelab.world.garage.objects import Object
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Floats, Pose
from garagelab.world.sensors.frames import PERIOD, Command, Lidar
from garagelab.world.sensors.rangers import Mount
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

_WHITE_LUX = 100.0  # under which a white surface is 1 in the player's pictures
_CAR_COLOUR = "#f2761c"
_UNSCANNED, _BOX, _DISC = range(3)  # a body's footprint
_PERSON = "person"  # in version 1, the one model whose footprint is a disc
_AS_MODELLED = -1  # in place of a colour
_WILDEST = 1e6  # m/s or degrees: beyond any limit, and within single precision


def beyond(version: int, scenario: Scenario) -> list[str]:
    """What a player of that version cannot show.

    Version 1 moves only cars and one figure of an adult, and no wheel stop holds its car.
    """
    if version > 1:
        return []
    objects = [each for each in scenario.all_objects if each.moves or each.kind == "wheel_stop"]
    things = [f"the {each.noun} {each.id!r}" for each in objects]
    for actor in scenario.actors:
        if actor.posture != "standing":
            things.append(f"the {actor.posture} {actor.figure} {actor.id!r}")
        elif actor.figure not in ("adult", "car"):
            things.append(f"the {actor.figure} {actor.id!r}")
    return things


def missing_layers(scenario: Scenario, seen: bool, held: dict[str, object], version: int = VERSION) -> bytes:
    """The messages that bring a player's layers up to date, and so `held`. `seen` is whether it draws."""
    garage, taken = scenario.garage, frozenset(car.bay for car in scenario.parked)
    wanted: dict[str, tuple[object, Callable[[], list[Part]]]] = {
        "models": (True, partial(_models, version)),
        "building": _building(scenario, seen),
    }
    people = {n: actor for n, actor in enumerate(scenario.actors) if _is_cast(actor, seen, version)}
    figures = {n: (Figure.of(actor, scenario.seed), actor.colour) for n, actor in people.items()}
    objects = [_painted(each, scenario) for each in scenario.all_objects]
    moving, fixed = ([each for each in objects if each.moves == moves] for moves in (True, False))
    if figures or moving:
        wanted["cast"] = ((figures, moving), partial(_cast, figures, moving))
    if fixed or "objects" in held:
        origin = scene_origin(garage)
        wanted["objects"] = ((fixed, origin), lambda: [object_part(o, o.place, origin) for o in fixed])
    if seen:
        wanted["markers"] = ((garage, taken), partial(_markers, garage, taken))
    messages = b""
    for name, (source, make) in wanted.items():
        if held.get(name) != source:
            parts = make()
            messages += bytes(Writer(Kind.LAYER).text(name).blob(parts_glb(parts) if parts else b""))
            held[name] = source
    return messages


def _is_cast(actor: Actor, seen: bool, version: int) -> bool:
    """Whether it has a model of its own."""
    return seen and version > 1 and actor.figure != "car"


def _models(version: int) -> list[Part]:
    """For the player to copy, stretch and paint."""
    white = {"paint": "#ffffff"}
    cars = [_unit(Part(body, car_mesh(body), palette=white), shape.size) for body, shape in SHAPES.items()]
    people = {" ".join(key): Figure(*key) for key in SIZES if key[0] != "car"}
    if version == 1:
        people = {_PERSON: Figure()}
    return cars + [
        _unit(Part(name, f.mesh(), palette={"coat": "#ffffff"}), f.size) for name, f in people.items()
    ]


def _painted(thing: Object, scenario: Scenario) -> Object:
    car = painted_like(thing, scenario.parked)
    return thing.model_copy(update={"colour": car.colour}) if car else thing


def _cast(figures: dict[int, tuple[Figure, str]], moving: list[Object]) -> list[Part]:
    """A model in its own colours for each person, rider and object that moves."""
    parts = [
        _unit(Part(f"actor {n}", figure.mesh(), palette=figure.palette(colour)), figure.size)
        for n, (figure, colour) in figures.items()
    ]
    for n, each in enumerate(moving):
        part = object_part(each, (0.0, 0.0, 0.0, 0.0), (0.0, 0.0))
        parts.append(_unit(part._replace(name=f"object {n}"), each.dimensions))
    return parts


def _unit(part: Part, size: Size) -> Part:
    """A metre long, wide and high."""
    x, y, z = np.divide(part.scale, size).tolist()
    return part._replace(scale=(x, y, z))


def _building(scenario: Scenario, seen: bool) -> tuple[object, Callable[[], list[Part]]]:
    """What it is made from, and its maker. Unseen it is plain, so that a garage's runs share it."""
    garage, origin = scenario.garage, scene_origin(scenario.garage)
    if seen:
        return (garage, scenario.seed, scenario.objects), partial(building_parts, scenario, origin, False)
    unmarked = {bay.id for bay in garage.bays}
    return garage, lambda: [Part(*named) for named in building_meshes(garage, origin, unmarked).items()]


def _markers(garage: Garage, taken: frozenset[str]) -> list[Part]:
    mesh = marker_mesh(garage, scene_origin(garage), taken)
    return [Part("markers", mesh)] if len(mesh.faces) else []


class Script:
    def __init__(
        self,
        scenario: Scenario,
        vehicle: Vehicle,
        lidar: Lidar,
        rig: Rig | None,
        seed: int,
        version: int = VERSION,
    ) -> None:
        """The scenario holds nothing that is `beyond` the player's version."""
        self._version = version
        self._scenario, self._vehicle, self._lidar, self._seed = scenario, vehicle, lidar, seed
        self._cameras, self._spinning = (rig.cameras, rig.lidar) if rig else ({}, None)
        self._beams = self._spinning.beams().astype(np.float32) if self._spinning else None
        self._origin = scene_origin(scenario.garage)

    def start(self, orders: Orders, seen: bool = True) -> bytes:
        """`seen` is as for `missing_layers`: only then has each person a model of their own."""
        message = Writer(Kind.START)
        self._write_vehicle(message)
        self._write_bodies(message, orders.actors, seen)
        self._write_lamps(message)
        self._write_sensors(message)
        return bytes(message) + self.orders(orders, drive=False)

    def orders(self, orders: Orders, drive: bool = True) -> bytes:
        message = Writer(Kind.ORDERS).ints(drive)
        if self._version > 1:
            message.numbers(orders.room)
        message.numbers(axes.poses_to_unity(orders.actors, self._origin))
        places = axes.poses_to_unity(orders.objects[:, :3], self._origin)
        message.numbers(np.column_stack([places, orders.objects[:, 3]]))
        if self._spinning:
            place = self._spinning.placement(self._vehicle, orders.mount)[:3, 3]
            message.numbers([*axes.on_car(*place), axes.roll(orders.mount.tilt)])
        return bytes(message.ints(*(name in orders.cameras for name in self._cameras)))

    @staticmethod
    def action(command: Command) -> tuple[float, float]:
        speed, steer = (min(max(value, -_WILDEST), _WILDEST) for value in (command.speed, command.steer))
        return speed, axes.clockwise(steer)

    def reading(self, orders: Orders, observation: Floats, message: Reader) -> Reading:
        x, z, yaw, speed, steer = observation.tolist()
        pose = Pose(*axes.poses_from_unity([x, z, yaw], self._origin)[0].tolist())
        actors = axes.poses_from_unity(message.array("<f8", len(orders.actors), 3), self._origin)
        ranges, points = axes.swept_anticlockwise(message.array("<f4", self._lidar.rays)), None
        if self._beams is not None:
            distances = axes.swept_anticlockwise(message.array("<f4", *self._beams.shape[:2]))
            distances = np.where(np.isfinite(distances), distances, self._ground_outside(orders.mount, pose))
            hit = np.isfinite(distances)
            points = self._beams[hit] * distances[hit, None]
        due = [name for name in self._cameras if name in orders.cameras]
        pictures = {name: self._exposure(name, orders.t, message) for name in due}
        car = CarState(pose, speed, axes.anticlockwise(steer))
        return Reading(car, ranges.astype(float), pictures, points, actors)

    def _ground_outside(self, mount: Mount, pose: Pose) -> NDArray[np.float32]:
        """Metres along each beam to the ground beyond the garage, which the scene lacks; else inf."""
        assert self._spinning
        assert self._beams is not None
        placement = self._spinning.placement(self._vehicle, mount)
        eye, beams = placement[:3, 3], self._beams @ placement[:3, :3].T
        metres = eye[2] / np.maximum(-beams[..., 2], 1e-9)
        places = pose.to_world((eye[:2] + beams[..., :2] * metres[..., None]).reshape(-1, 2))
        west, south, east, north = self._scenario.garage.bounds()
        outside = ((places < (west, south)) | (places > (east, north))).any(axis=1).reshape(metres.shape)
        return np.where(outside & (metres <= self._spinning.reach), metres, np.inf).astype(np.float32)

    def _write_vehicle(self, message: Writer) -> None:
        car = self._vehicle
        message.numbers([PERIOD, car.wheelbase, car.centre_offset, car.delay])
        message.numbers(np.degrees([car.max_steer, car.max_steer_rate]))
        message.numbers([car.max_speed, car.max_reverse_speed, car.max_acceleration, car.max_braking])
        self._write_body(
            message, car.body, (car.length, car.width, car.height), _CAR_COLOUR, self._scenario.start
        )

    def _write_bodies(self, message: Writer, actors: Floats, seen: bool) -> None:
        message.ints(len(self._scenario.parked))
        for car in self._scenario.parked:
            self._write_body(message, car.body, car.size, car.colour, car.centre)
        message.ints(len(actors))
        for n, (actor, pose) in enumerate(zip(self._scenario.actors, actors.tolist(), strict=True)):
            person = f"{actor.figure} {actor.posture}" if self._version > 1 else _PERSON
            plain = actor.body if actor.figure == "car" else person
            model, colour = (
                (f"actor {n}", None) if _is_cast(actor, seen, self._version) else (plain, actor.colour)
            )
            footprint = (_DISC if actor.is_round else _BOX) if is_scanned(actor) else _UNSCANNED
            self._write_body(message, model, actor.dimensions, colour, Pose(*pose), footprint)
        moving = self._scenario.moving_objects
        if self._version > 1:
            message.ints(len(moving))
        for n, each in enumerate(moving):
            self._write_body(message, f"object {n}", each.dimensions, None, each.centre, _UNSCANNED)

    def _write_body(
        self, message: Writer, model: str, size: Size, colour: str | None, pose: Pose, footprint: int = _BOX
    ) -> None:
        """With no colour, its model is of the layer `cast`."""
        length, width, height = size
        message.text(model).ints(int(colour[1:], 16) if colour else _AS_MODELLED)
        if self._version > 1:
            message.ints(footprint)
        message.numbers([width, height, length])
        message.numbers(axes.poses_to_unity(pose, self._origin))

    def _write_lamps(self, message: Writer) -> None:
        garage = self._scenario.garage
        (west, south, east, north), lumens = garage.bounds(), [lamp.lumens for lamp in garage.lamps]
        bounced = BOUNCE * sum(lumens) / max((east - west) * (north - south), 1.0)  # Unity traces no bounce
        message.numbers([_WHITE_LUX, ambient_lux(garage) + bounced]).ints(len(lumens))
        places = axes.points_to_unity([lamp.position for lamp in garage.lamps], self._origin)
        message.numbers(np.column_stack([places, lumens]))

    def _write_sensors(self, message: Writer) -> None:
        message.ints(self._lidar.rays).numbers(self._lidar.reach).ints(self._spinning is not None)
        if lidar := self._spinning:
            message.ints(lidar.columns, len(lidar.elevations)).numbers(
                [lidar.reach, *np.degrees(lidar.elevations)]
            )
        message.ints(len(self._cameras))
        for camera in self._cameras.values():
            upright_view = math.degrees(camera.vertical_field_of_view)
            message.ints(camera.width, camera.height, camera.depth).numbers(upright_view)
            x, y, _ = camera.mount_on(self._vehicle)
            message.numbers(axes.on_car(x, y, camera.height_on(self._vehicle)))
            message.numbers([axes.clockwise(camera.pitch), axes.clockwise(camera.yaw)])

    def _exposure(self, name: str, t: float, message: Reader) -> Exposure:
        """The player sends linear light, bottom row first. Exposure and noise are the embedded camera's."""
        from garagelab.platform.embedded.camera.sensor import develop, exposure_for

        camera = self._cameras[name]
        pixels = message.array("<f2", camera.height, camera.width, 4)[::-1, :, :3]
        lux = np.nan_to_num(pixels.transpose(2, 0, 1).astype(np.float32, order="C"), posinf=1e4).clip(0)
        lux *= _WHITE_LUX
        exposure = exposure_for(camera, lux[1, ::4, ::4].ravel() / np.float32(math.pi))
        chance = np.random.default_rng([self._seed, round(t / PERIOD), zlib.crc32(name.encode())])
        colour = develop(lux / np.float32(exposure), camera, exposure, int(chance.integers(2**31)))
        depth = message.array("<f4", camera.height, camera.width)[::-1].copy() if camera.depth else None
        return Exposure(colour, depth)
