"""Scenarios in which something is in the car's way: in the lane, in the nearest bays, or in the building."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

import numpy as np
import shapely
from pydantic import Field, field_validator

from garagelab.garage_gen.build import build_scenario
from garagelab.garage_gen.layout.floor import Floor, LaneSpot, overlaps, placed
from garagelab.garage_gen.layout.reserved import with_reserved
from garagelab.garage_gen.layout.shell import least_ceiling
from garagelab.garage_gen.scenarios.clutter import (
    LOOSE,
    add_clutter,
    in_bay,
    loose,
    standing_in,
    with_objects,
)
from garagelab.garage_gen.scenarios.parked import door_of, under_the_roof
from garagelab.garage_gen.scenarios.solids import shapes
from garagelab.garage_gen.scenarios.stage import Stage
from garagelab.garage_gen.settings import AUTO, GarageSettings, ScenarioSettings
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.garage.building import COMPACT, Garage, Reserved
from garagelab.world.garage.choices import Parking
from garagelab.world.garage.objects import USUAL, ObjectKind
from garagelab.world.garage.routes import Router
from garagelab.world.garage.scenario import Scenario, bays_open_to
from garagelab.world.geometry import Pose, rectangle, stations_along
from garagelab.world.sensors.frames import BayMarker
from garagelab.world.vehicle import Vehicle

_GARAGES = 30  # that are tried for a case
_NEAREST = 20  # free bays to which the way is looked for
_LEAST_WAY = 35.0  # m to the bay that is spared
_BACKGROUND = 0.3  # the chance of each of the building's features, in a case that is about another
_ACROSS = math.pi / 2


def _in_the_lane(kind: ObjectKind, stage: Stage) -> Scenario | None:
    """On the line that the car would take."""
    rng, solids = stage.rng, standing_in(stage.scenario)
    for spot in stage.spots():
        line = float(min(spot.middle.to_local(stage.way), key=lambda point: math.hypot(*point))[1])
        centre = spot.middle.compose(Pose(0.0, line + rng.uniform(-0.8, 0.8), rng.uniform(-math.pi, math.pi)))
        each = loose(kind, centre, rng)
        if kind == "sign":  # one that has slipped
            each = placed(kind, centre, base=round(stage.vehicle.height - rng.uniform(0.15, 0.4), 2))
        if stage.can_pass(spot, each.prism().outline) and not overlaps(each.prism().outline, solids):
            return stage.given_bay([each])
    return None


def _in_the_bays(kind: ObjectKind, stage: Stage) -> Scenario | None:
    """Each free bay before the spared one has such a thing in it."""
    rng, solids, added = stage.rng, standing_in(stage.scenario), []
    for bay in stage.nearer:
        if kind == "pipe":
            middle, length, width = stage.floor.entries[bay.id]
            centre = middle.compose(Pose(rng.uniform(-0.1, 0.3) * min(length, 5.0), 0.0, _ACROSS))
            base = round(stage.vehicle.height - rng.uniform(0.05, 0.3), 2)
            added.append(placed(kind, centre, (width - 0.05, *USUAL[kind][0][1:]), base=base))
        else:
            tries = (in_bay(stage.floor, bay, kind, rng) for _ in range(10))
            added += next(([each] for each in tries if not overlaps(each.prism().outline, solids)), [])
    return with_objects(stage.scenario, added) if added else None


def _rolling_trolley(stage: Stage) -> Scenario | None:
    """From the lane's edge, to rest in the lane or beyond its middle."""
    rng, solids = stage.rng, standing_in(stage.scenario)
    for spot in stage.spots():
        side, distance = rng.choice((-1, 1)), round(rng.uniform(0.25, 0.85) * spot.width, 2)
        start = spot.middle.compose(Pose(0.0, side * (spot.width / 2 + 0.1), -side * _ACROSS))
        swept = rectangle(start.ahead(distance / 2), distance + 1.2, 0.7)
        rest = placed("trolley", start.ahead(distance)).prism().outline
        if not overlaps(swept, solids) and stage.can_pass(spot, rest):
            motion = {"speed": round(rng.uniform(0.7, 1.4), 2), "distance": distance, "cue": stage.cue(spot)}
            return stage.given_bay([placed("trolley", start, None, **motion)])
    return None


def _opening_door(stage: Stage) -> Scenario | None:
    """Of a car parked along the lane, as the car comes by; or else into the bay that it is given."""
    rng, goal = stage.rng, stage.floor.entries[stage.spared.id][0]
    if stage.spared.kind == "parallel":
        targets = [(spot, spot.middle.compose(Pose(0.0, -spot.width / 2, 0.0))) for spot in stage.spots()]
    else:
        before = Pose._make([*stage.way[-1], goal.heading + _ACROSS])
        targets = [(LaneSpot(before, 3.0, False), goal)]
    for spot, target in targets if stage.scenario.parked else ():
        car = min(stage.scenario.parked, key=lambda car: math.dist(car.centre[:2], target[:2]))
        along, aside = car.centre.to_local(target[:2])
        if abs(along) < 2.0 and abs(aside) < 2.9:
            shuts = round(rng.uniform(6.0, 10.0), 1)
            return stage.given_bay([door_of(car, 1 if aside > 0 else -1, shuts=shuts, cue=stage.cue(spot))])
    return None


def _reserved(stage: Stage) -> Scenario | None:
    kinds: list[Reserved] = [kind for kind in ("disabled", "charging") if kind not in stage.vehicle.permits]
    kinds += ["compact"] if stage.vehicle.length > COMPACT else []
    if not (kinds and stage.nearer):
        return None
    chosen = {bay.id: kinds[stage.rng.integers(len(kinds))] for bay in stage.nearer}
    return stage.scenario.model_copy(update={"garage": with_reserved(stage.scenario.garage, chosen)})


def _passing(kind: ObjectKind, within: float, stage: Stage) -> Scenario | None:
    """The way to the given bay comes so near one of the building's objects."""
    outlines = [each.prism().outline for each in stage.scenario.garage.objects if each.kind == kind]
    way = shapely.LineString([*stage.way, stage.floor.entries[stage.spared.id][0][:2]])
    return stage.given_bay([]) if shapely.dwithin(way, shapes(outlines), within).any() else None


def _one_way(stage: Stage) -> Scenario | None:
    return stage.scenario if any(spot.one_way for spot in stage.spots()) else None


def _as_it_is(stage: Stage) -> Scenario:
    return stage.scenario


_CASES: dict[str, Callable[[Stage], Scenario | None]] = {
    **{f"lane/{kind}": partial(_in_the_lane, kind) for kind in (*LOOSE, "sign")},
    **{f"bay/{kind}": partial(_in_the_bays, kind) for kind in (*LOOSE, "pipe")},
    "rolling-trolley": _rolling_trolley,
    "door": _opening_door,
    "wheel-stop": partial(_passing, "wheel_stop", 2.0),
    "kerb": partial(_passing, "kerb", 2.0),
    "speed-bump": partial(_passing, "speed_bump", 0.0),
    "barrier": _as_it_is,
    "low-ceiling": _as_it_is,
    "one-way": _one_way,
    "reserved": _reserved,
    "people": _as_it_is,
}

_Share = Annotated[float, Field(ge=0, le=1)]
_Count = Annotated[int, Field(ge=0, le=1000)]


class ClutterMix(Model):
    """Pairs are ranges. Whatever its case, a garage has each of the building's features by chance."""

    cases: tuple[str, ...] = Field(tuple(_CASES), min_length=1, description="taken in turn")
    parking: tuple[Parking, ...] = Field(("square",), min_length=1, description="one is drawn")
    occupancy: tuple[_Share, _Share] = (0.8, 0.95)
    loose: tuple[_Count, _Count] = Field((5, 25), description="things left about, beside the case's own")
    pedestrians: tuple[_Count, _Count] = Field((0, 4), description="the case `people` has 8 more")
    vehicles: tuple[_Count, _Count] = Field((0, 1), description="where there is room for them")

    @field_validator("cases")
    @classmethod
    def _cases_exist(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in (name for name in names if name not in _CASES):
            raise ValueError(f"there is no case {name!r}; the cases are {', '.join(_CASES)}")
        return names

    def case(self, seed: int) -> str:
        return self.cases[seed % len(self.cases)]

    def scenarios(
        self,
        seed: int,
        vehicle: Vehicle,
        base: GarageSettings,
        build: Callable[[GarageSettings, int], Garage],
    ) -> Iterator[Scenario]:
        """Of the seed's case, one for each garage with a place for it. `build` is told which try it is."""
        case, refusals = self.case(seed), []
        for attempt in range(_GARAGES):
            rng = np.random.default_rng([seed, attempt, 0x434C])
            features = _features(case, vehicle, rng) | {"parking": str(rng.choice(self.parking))}
            try:
                garage = build(base.model_copy(update=features), attempt)
                stage = _stage(
                    garage, rng.uniform(min(self.occupancy), max(self.occupancy)), seed, vehicle, rng
                )
                if stage and (scenario := _CASES[case](stage)):
                    yield self._peopled(scenario.model_copy(update={"case": case}), stage)
            except InputError as error:  # this plan has no room for what was drawn
                refusals.append(error)
        if len(refusals) == _GARAGES:
            raise refusals[0]

    def _peopled(self, scenario: Scenario, stage: Stage) -> Scenario:
        things, people, vehicles = (
            int(stage.rng.integers(min(pair), max(pair) + 1))
            for pair in (self.loose, self.pedestrians, self.vehicles)
        )
        scenario = add_clutter(scenario, things, stage.vehicle, stage.spared)
        people += 8 * (scenario.case == "people")
        try:
            return under_the_roof(stage.with_traffic(scenario, people, vehicles))
        except InputError:
            return stage.with_traffic(scenario, people, 0)


def _features(case: str, vehicle: Vehicle, rng: np.random.Generator) -> dict[str, object]:
    lowest = max(2.0, least_ceiling(vehicle.height + 0.05))
    features: dict[str, dict[str, object]] = {
        "wheel-stop": {"wheel_stops": True},
        "kerb": {"kerbs": "both"},
        "speed-bump": {"speed_bumps": int(rng.integers(2, 6))},
        "barrier": {"barriers": "both"},
        "low-ceiling": {"ceiling": round(lowest + rng.choice((0.0, 0.1, 0.2)), 2)},
        "one-way": {"one_way": (AUTO,)},
        "reserved": {"disabled_bays": 0.03, "charging_bays": 0.04, "compact_bays": 0.05},
        "people": {"doorways": 2},
        "overhead": {"pipes": 1, "signs": 2},
    }
    drawn = [feature for name, feature in features.items() if rng.random() < _BACKGROUND or name == case]
    return {key: value for feature in drawn for key, value in feature.items()}


def _stage(
    garage: Garage, occupancy: float, seed: int, vehicle: Vehicle, rng: np.random.Generator
) -> Stage | None:
    """With the first free bay that is some way off, and comes after another, as the one that is spared."""
    scenario = build_scenario(garage, ScenarioSettings(occupancy=occupancy, fleet="mixed"), seed, vehicle)
    floor, router = Floor(garage), Router(garage)
    free = [bay for bay in bays_open_to(scenario, vehicle) if bay.fits(vehicle)]
    free.sort(key=lambda bay: math.dist(floor.entries[bay.id][0][:2], scenario.start[:2]))
    markers = [BayMarker(bay.id, *floor.entries[bay.id], bay.kind) for bay in free[:_NEAREST]]
    routes = zip(free, (router.route(scenario.start, marker) for marker in markers), strict=False)
    ways = sorted(((bay, way) for bay, way in routes if way is not None), key=lambda pair: len(pair[1]))
    for index, (bay, way) in enumerate(ways):
        if index and stations_along(way)[-1] >= _LEAST_WAY:
            return Stage(scenario, floor, vehicle, [each for each, _ in ways[:index]], bay, way, rng)
    return None
