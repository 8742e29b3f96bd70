"""Mechanisms as a page shows them: each by itself, and all as pins on a map."""

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from garagelab.envs.designer.verdict import Failure
from garagelab.platform.referee import bay_name
from garagelab.reports.failures.moment import Picture
from garagelab.reports.failures.rerun import Rerun
from garagelab.runs.search import Finding
from garagelab.world.files.wording import counted, listed
from garagelab.world.garage.mechanisms import Mechanism
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Point

_PIN = 1 / 95  # a pin's radius, as a share of the map's width
_PHONE_PIN = 1 / 32  # the same on a narrow screen, if so many fit
_CROWDED = 0.3  # the share of the map that pins may cover there
_TALLEST = 0.55  # height over width, beyond which the map gets room at its sides


@dataclass(frozen=True, slots=True)
class Evidence:
    """With no picture or clip, the replay did not fail as the search did, and `cause` says so."""

    cause: str
    picture: Picture | None = None
    clip: dict[str, object] | None = None
    rerun: Rerun | None = None
    in_vain: tuple[str, ...] = ()  # what was put right without taking the failure away


@dataclass(frozen=True, slots=True)
class Exhibit:
    number: int
    findings: Sequence[Finding]  # the first is the one shown
    evidence: Evidence

    @property
    def failure(self) -> Failure:
        return self.findings[0].failure

    @property
    def title(self) -> str:
        return self.mechanism.title

    @property
    def mechanism(self) -> Mechanism:
        return self.findings[0].mechanism

    @property
    def avoidable(self) -> int:
        return sum(finding.avoidable for finding in self.findings)

    @property
    def reduction(self) -> str:
        designed, left = self.findings[0].designed, self.findings[0].scenario
        sent = f" The car is sent to {bay_name(left.goal)}." if left.goal else ""
        if _contents(designed) == _contents(left):
            return f"As designed: {_contents(left)}.{sent}"
        return f"Reduced to {_contents(left)}, from {_contents(designed)}.{sent}"


def _contents(scenario: Scenario) -> str:
    kinds = Counter(actor.kind for actor in scenario.actors)
    counts = (
        (kinds["pedestrian"], "person", "people"),
        (kinds["vehicle"], "moving vehicle", None),
        (len(scenario.parked), "parked car", None),
        (len(scenario.objects), "loose object", None),
    )
    return listed([counted(*each) for each in counts if each[0]]) or "the empty garage"


@dataclass(frozen=True, slots=True)
class Pin:
    exhibit: Exhibit
    at: Point
    on_phone: Point
    places: list[Point]  # of the mechanism's failures


@dataclass(frozen=True, slots=True)
class FailureMap:
    """Metres from the garage's north-west corner, with y to the south."""

    box: str
    size: Point
    radius: float
    phone_radius: float
    phone_aspect: float  # width over height of the middle of the box, which is all that a narrow screen shows
    outlines: dict[str, str]  # a path for each kind of thing
    pins: list[Pin]
    varies: bool  # whether other scenarios have other walls or bays


def failure_map(exhibits: Sequence[Exhibit]) -> FailureMap:
    """In the garage of the first."""
    garage = exhibits[0].findings[0].scenario.garage
    garages = [finding.scenario.garage for each in exhibits for finding in each.findings]
    west, south, east, north = garage.bounds()

    def local(point: Point) -> Point:
        return round(point[0] - west, 2), round(north - point[1], 2)

    def path(polygons: Iterable[Sequence[Point]]) -> str:
        return "".join("M" + " ".join("{:g},{:g}".format(*local(p)) for p in each) + "Z" for each in polygons)

    places = [[local(finding.failure.place) for finding in each.findings] for each in exhibits]
    xs, ys = zip((0.0, 0.0), local((east, south)), *(place for own in places for place in own), strict=True)
    width, height = max(xs) - min(xs), max(ys) - min(ys)
    whole = max(width, height / _TALLEST)
    radius, margin = whole * _PIN, 3 * whole * _PIN
    box = min(xs) - (whole - width) / 2 - margin, min(ys) - margin, whole + 2 * margin, height + 2 * margin
    narrow = min(max(width + 2 * margin, 0.75 * box[3]), box[2])
    phone_box = box[0] + (box[2] - narrow) / 2, box[1], narrow, box[3]
    phone_radius = min(narrow * _PHONE_PIN, math.sqrt(_CROWDED * narrow * box[3] / (math.pi * len(places))))
    firsts = [own[0] for own in places]
    spots = _spread(firsts, radius, box), _spread(firsts, phone_radius, phone_box)
    pins = [Pin(*each) for each in zip(exhibits, *spots, places, strict=True)]
    outlines = {
        "gates": path(gate.polygon for gate in garage.gates),
        "bays": path(bay.polygon for bay in garage.bays),
        "walls": path(garage.walls),
        "pillars": path(garage.pillars),
    }
    varies = any(other.walls != garage.walls for other in garages)
    sides = " ".join(f"{side:.2f}" for side in box)
    return FailureMap(
        sides, local((east, south)), radius, phone_radius, narrow / box[3], outlines, pins, varies
    )


def _spread(places: Sequence[Point], radius: float, box: Sequence[float]) -> list[Point]:
    """For each place, a spot near it where a pin is inside the box and clear of the earlier ones."""
    spots: list[Point] = []
    for place in places:
        free = (
            at
            for at in _spiral(place, radius)
            if all(radius <= at[n] - box[n] <= box[n + 2] - radius for n in (0, 1))
            and all(math.dist(at, spot) > 2.1 * radius for spot in spots)
        )
        spots.append(next(free, place))
    return spots


def _spiral(place: Point, radius: float) -> Iterator[Point]:
    """Places for a pin, from just above its failure outwards, each a golden angle on from the last."""
    for n in range(2000):
        offset = cmath.rect(radius * math.sqrt(3.0 + 0.6 * n), 2.4 * n - math.pi / 2)
        yield round(place[0] + offset.real, 2), round(place[1] + offset.imag, 2)
