"""Moments of a parking car's cameras: in lanes, at bays' mouths and in bays, with things close by."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import shapely

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.map_plan import load_any_plan
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.garage_gen.scene.people import any_colour
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.workflows.vision.frames import FIGURES, FrameSampler, any_actors, any_person, garage_settings
from garagelab.world.garage.actors import Actor, ActorShape, Posture
from garagelab.world.garage.building import Garage
from garagelab.world.garage.objects import USUAL, Object, ObjectKind
from garagelab.world.garage.scenario import Scenario, free_bays
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.protocols import Truth
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.rig import load_rig
from garagelab.world.vehicle import Vehicle, load_vehicle

_STREAM = 0x464C  # keeps these draws apart from those of the plan and the parked cars
_VEHICLES = ("saloon", "saloon", "saloon", "compact", "suv", "pickup", "tata-ace", "tpcap")
_PLANS = (None, None, "column-grid", None, None, "column-grid", None, None, None, "dragon-lake", None)
_OTHER_CAMERA = 0.17  # share of the moments that a camera of no shipped rig takes
_MOVED: tuple[ObjectKind, ...] = ("cone", "cone", "box", "box", "trolley", "door")  # anew for each moment
_CHILDREN: tuple[Posture, ...] = ("standing", "standing", "sitting", "crouching")  # in every garage
_NEAR = {"person": 0.17, "car": 0.2, "object": 0.16}  # the chance of each to be put in view
_AWAY = 500.0  # m outside the garage, where the rest wait
_GAP = 0.1  # m that is kept round the car, as its cameras stand out
_TRIES = 12
_MOMENT = 0.1  # s


class Moment(NamedTuple):
    camera: Camera
    truth: Truth
    before: Truth
    seed: int  # of the sensor's noise


class Visit(NamedTuple):
    scenario: Scenario
    vehicle: Vehicle
    markers: bool
    moments: tuple[Moment, ...]


def sample_visit(seed: int, count: int) -> Visit:
    """A garage, a vehicle, and `count` moments. Most are for a camera of the rig `production`."""
    rng = np.random.default_rng([seed, _STREAM])
    vehicle, garage = load_vehicle(_VEHICLES[rng.integers(len(_VEHICLES))]), _garage(seed, rng)
    contents = ScenarioSettings(
        occupancy=rng.uniform(0.35, 0.92),
        clutter=int(rng.integers(15)),
        fleet="mixed" if rng.random() < 0.5 else "standard",
    )
    scenario = build_scenario(garage, contents, seed, load_vehicle())
    kinds: list[tuple[ActorShape, Posture]] = [
        *(("child", posture) for posture in _CHILDREN),
        *(FIGURES[n] for n in rng.choice(range(1, len(FIGURES)), 5, replace=False)),
    ]
    people = (any_person(f"other-{n}", *kind, garage, rng) for n, kind in enumerate(kinds))
    objects = scenario.objects + (
        FrameSampler(scenario, vehicle, rng).objects() if rng.random() < 0.4 else ()
    )
    objects += tuple(_movable(n, kind, rng) for n, kind in enumerate(_MOVED))
    actors = (*any_actors(garage, rng)[:5], *people)
    scenario = scenario.model_copy(update={"actors": actors, "objects": objects})
    sampler, other = _CloseSampler(scenario, vehicle, rng), _any_camera(vehicle, rng)
    usual = list(load_rig("production").cameras.values())
    cameras = (other if rng.random() < _OTHER_CAMERA else usual[n % len(usual)] for n in range(count))
    return Visit(scenario, vehicle, rng.random() < 0.65, tuple(map(sampler.moment, cameras)))


def has_own_plan(seed: int) -> bool:
    """Whether its garage is on a random plan, and not on a shipped one, which other seeds share."""
    return _PLANS[seed % len(_PLANS)] is None


def _garage(seed: int, rng: np.random.Generator) -> Garage:
    def sometimes(chance: float, most: float) -> float:
        return round(rng.uniform(0, most), 2) if rng.random() < chance else 0.0

    settings = garage_settings(seed, rng).model_dump() | {
        "line_wear": sometimes(0.6, 0.85),
        "wetness": sometimes(0.3, 0.9),
        "disabled_bays": sometimes(0.3, 0.15),
        "charging_bays": sometimes(0.3, 0.15),
        "compact_bays": sometimes(0.3, 0.15),
        "wheel_stops": rng.random() < 0.25,
        "doorways": int(sometimes(0.4, 5)),
        "speed_bumps": int(sometimes(0.3, 8)),
        "kerbs": rng.choice(["none"] * 7 + ["pillars", "rows", "both"]).item(),
    }
    if name := _PLANS[seed % len(_PLANS)]:
        looks = {key: settings[key] for key in ("light", "line_wear", "wetness")}
        return build_garage(load_any_plan(name).with_settings(**looks), None, load_vehicle())
    if rng.random() < 0.3:
        settings["parking"] = "square"
    return build_garage(
        random_plan(seed, int(rng.integers(30, 80))), GarageSettings(**settings), load_vehicle()
    )


def _movable(number: int, kind: ObjectKind, rng: np.random.Generator) -> Object:
    size = np.multiply(USUAL[kind][0], rng.uniform(0.6, 1.6, 3) if kind == "box" else rng.uniform(0.85, 1.25))
    return Object(
        id=f"moved-{number}",
        kind=kind,
        centre=Pose(-_AWAY, 3.0 * number, 0.0),
        size=size.round(2).tolist(),
        colour=any_colour(rng) if kind == "door" or rng.random() < 0.3 else None,
        speed=None if kind == "door" else 1.0,
    )


def _any_camera(vehicle: Vehicle, rng: np.random.Generator) -> Camera:
    """A fisheye or a pinhole, on a side of the car or over its roof."""
    anchor, quarters = (("front", 0), ("left", 1), ("rear", 2), ("right", 3))[rng.integers(4)]
    yaw, out = quarters * math.pi / 2, 0.06
    mount = {"anchor": anchor, "x": out * math.cos(yaw), "y": out * math.sin(yaw), "z": rng.uniform(0.5, 2.0)}
    if rng.random() < 0.15:
        mount = {"z": vehicle.height + rng.uniform(0.1, 0.5)}
    mount |= {"yaw": yaw + rng.normal(0, 0.15), "roll": rng.normal(0, 0.03)}
    if rng.random() < 0.45:
        view, sensor = rng.uniform(1.0, 2.2), "ar0147" if rng.random() < 0.4 else None
        lens: dict[str, object] = {
            "field_of_view": view,
            "pitch": -rng.uniform(0, 0.25) * view,
            "sensor": sensor,
        }
        return Camera.model_validate(mount | lens | {"height": rng.choice([360, 480]).item()})
    width = rng.choice([480, 480, 640, 800]).item()
    height, focal = width * 2 // 3, width * rng.uniform(0.29, 0.36)
    lens = {"width": width, "height": height, "fx": focal, "fy": focal * rng.uniform(1, 1.07)}
    lens |= {"cx": width * rng.normal(0.5, 0.01), "cy": height * rng.normal(0.5, 0.01)}
    lens |= {"distortion": (rng.uniform(-0.05, 0.02), 0.005, 0.0, 0.0)}
    fisheye = {"lens": "fisheye", "calibration": lens, "pitch": -rng.uniform(0.1, 0.8), "sensor": "ar0147"}
    return Camera.model_validate(mount | fisheye)


class _CloseSampler(FrameSampler):
    def moment(self, camera: Camera) -> Moment:
        rng, vehicle, scenario = self._rng, self._vehicle, self._scenario
        size = vehicle.length + 2 * _GAP, vehicle.width + 2 * _GAP
        at_bay = rng.random() < 0.55 and self._free(self._bay_poses(), size, [], 60)
        centre = at_bay or self._first_free(self._car_poses(), *size, [])
        pose, taken = centre.ahead(-vehicle.centre_offset), [shapely.Polygon(rectangle(centre, *size))]
        eye, crowding = pose.compose(camera.mount_on(vehicle)), rng.choice([0.0, 0.7, 1.3, 2.0])
        half = min(camera.field_of_view / 2, math.pi / 2)

        def placed(number: int, thing: Actor | Object, kind: str) -> Pose:
            poses = self._round(eye, half, kind)
            found = rng.random() < crowding * _NEAR[kind] and self._free(poses, thing.dimensions[:2], taken)
            if found:
                taken.append(shapely.Polygon(rectangle(found, *thing.dimensions[:2])))
            return found or Pose(self._bounds[0] - _AWAY, self._bounds[1] + 8.0 * number, 0.0)

        kinds = ["car" if actor.figure == "car" else "person" for actor in scenario.actors]
        actors = np.array(
            [placed(n, *each) for n, each in enumerate(zip(scenario.actors, kinds, strict=True))]
        )
        objects = [
            (*placed(-n, each, "object"), each.underside) if each.kind in _MOVED else each.place
            for n, each in enumerate(scenario.moving_objects, 1)
        ]
        paces = np.array([self._pace(actor) for actor in scenario.actors])
        # Two places in a stride are enough, and each is a mesh to build.
        travel = np.column_stack([np.arange(len(paces)) + 0.4 * rng.integers(2), paces])
        speed = rng.choice([0.0, 1.0, 1.0, 1.0]) * (
            rng.uniform(-1.8, 1.8) if at_bay else rng.uniform(-1.5, 4.5)
        )
        truth = Truth(_MOMENT, pose, speed, 0.0, actors, objects=np.array(objects), travel=travel)
        turn = speed * _MOMENT * rng.uniform(-0.22, 0.22) * (abs(speed) < 2.5 and rng.random() < 0.6)
        earlier = pose.compose(Pose(-speed * _MOMENT, 0.0, turn))
        before = replace(truth, t=0.0, pose=earlier, actors=_stepped(actors, -paces * _MOMENT))
        return Moment(camera, truth, before, int(rng.integers(2**31)))

    def _pace(self, actor: Actor) -> float:
        if actor.posture != "standing" or self._rng.random() < 0.3:
            return 0.0
        return float(self._rng.uniform(-1.0, 4.0)) if actor.kind == "vehicle" else 1.3

    def _free(
        self,
        poses: Iterator[Pose],
        size: tuple[float, ...],
        taken: list[shapely.Polygon],
        tries: int = _TRIES,
    ) -> Pose | None:
        free = (p for p in islice(poses, tries) if self.is_free(shapely.Polygon(rectangle(p, *size)), taken))
        return next(free, None)

    def _bay_poses(self) -> Iterator[Pose]:
        """In a free bay, or on the way into one, nose or tail first."""
        rng, bays = self._rng, free_bays(self._scenario)
        out = rng.uniform(0, 6.0) * (rng.random() < 0.75)
        while bays:
            middle, _, _ = (bay := bays[rng.integers(len(bays))]).frame()
            aside = rng.normal(0, 0.15 + (0.5 if bay.kind == "parallel" else 0.04 * out) * out)
            turn = rng.normal(0, 0.03 + 0.025 * out**2) + math.pi * rng.integers(2)
            pose = middle.compose(Pose(rng.normal(0, 0.2) + out * rng.choice([-1, 1]), aside, turn))
            if self._in_the_open(middle, pose):
                yield pose

    def _round(self, eye: Pose, half_view: float, kind: str) -> Iterator[Pose]:
        """In view, and more often near than far."""
        rng, near, far = self._rng, *((3.0, 16.0) if kind == "car" else (0.5, 13.0))
        for _ in range(4 * _TRIES):
            distance = near + (far - near) * rng.random() ** 1.7
            towards = eye.compose(Pose(0.0, 0.0, rng.uniform(-half_view, half_view)))
            pose = towards.compose(Pose(distance, 0.0, rng.uniform(-math.pi, math.pi)))
            if kind == "car" and rng.random() < 0.7:
                pose = pose._replace(heading=eye.heading + math.pi / 2 * rng.integers(4) + rng.normal(0, 0.1))
            if self._in_the_open(eye, pose):
                yield pose


def _stepped(poses: Floats, metres: Floats) -> Floats:
    return np.array(
        [Pose(*pose).ahead(step) for pose, step in zip(poses.tolist(), metres.tolist(), strict=True)]
    )
