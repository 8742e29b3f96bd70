"""The modelled camera beside the network, on the same pictures of unseen garages."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from garagelab.platform.records import Records
from garagelab.workflows.camera_fit.check import (
    LUX,
    VISIBLE,
    DetectionRates,
    Span,
    all_within,
    rates_row,
    span_text,
    spans,
    verdict,
    within,
)
from garagelab.workflows.camera_fit.free_space.outcomes import Judge, Outcomes
from garagelab.workflows.camera_fit.free_space.survey import Visit
from garagelab.world.geometry import Bools, Floats
from garagelab.world.sensors.free_space import CLASSES, PAINT, PERSON, STRUCTURE
from garagelab.world.sensors.free_space_model import THINGS, FreeSpaceModel

_WEAR = (0.0, 0.1, 0.4, None)
_RANGE = (0.0, 2.0, 4.0, 7.0, None)  # m
_REPEATS = 3  # of the model's draws


class Beside(NamedTuple):
    real: float | None
    model: float | None


class FreeSpaceCheck(NamedTuple):
    # Each bin is under the names and spans of its measures.
    bins: dict[tuple[str, tuple[tuple[str, Span], ...]], DetectionRates]
    figures: dict[str, Beside]  # which are shown, and not judged
    pictures: int

    @property
    def passed(self) -> bool:
        return all_within(self.bins.values())

    def as_data(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "unseen_frames": self.pictures,
            "bins": [{"of": of, **dict(cuts)} | rates._asdict() for (of, cuts), rates in self.bins.items()],
            "figures": {name: each._asdict() for name, each in self.figures.items()},
        }

    def as_text(self) -> str:
        names = [
            f"{of:<11}" + ", ".join(f"{name} {span_text(span)}" for name, span in cuts)
            for of, cuts in self.bins
        ]
        lines = [f"{'found':<48}{'count':>8}{'network':>10}{'model':>8}{'gap':>7}"]
        lines += [
            rates_row(f"{name:<48}", rates) for name, rates in zip(names, self.bins.values(), strict=True)
        ]
        for name, each in self.figures.items():
            real, model = ("" if value is None else f"{value:.3g}" for value in each)
            lines.append(f"{name:<56}{real:>10}{model:>8}")
        return "\n".join([*lines, *verdict(list(self.bins.values()), self.pictures)])


def check_model(model: FreeSpaceModel, visits: list[Visit], seed: int = 0) -> FreeSpaceCheck:
    judge = Judge(visits)
    real, own = judge.of_network(), [judge.of_model(model, seed * _REPEATS + n) for n in range(_REPEATS)]
    things, dots, bins = real.things, real.dots, {}

    def add(of: str, part: str, among: Bools, **measures: tuple[Floats, tuple[float | None, ...]]) -> None:
        found = getattr(real, part)["found"], np.mean([getattr(each, part)["found"] for each in own], axis=0)
        for cuts in product(*(spans(edges) for _, edges in measures.values())):
            inside = [within(values, span) for (values, _), span in zip(measures.values(), cuts, strict=True)]
            bins[of, tuple(zip(measures, cuts, strict=True))] = DetectionRates.of(
                np.all([among, *inside], axis=0), *found
            )

    # Walls are nearly always found, and would drown the rest.
    add(
        "things",
        "things",
        things["kind"] != STRUCTURE,
        visible=(things["visible"], VISIBLE),
        lux=(things["lux"], LUX),
    )
    wear = real.pictures["wear"][dots["picture"]]
    add("paint", "dots", np.ones(len(dots), bool), wear=(wear, _WEAR), lux=(dots["lux"], LUX))
    add("person", "things", things["kind"] == PERSON, range=(things["range"], _RANGE))
    add("person", "things", things["kind"] == PERSON, lux=(things["lux"], LUX))
    for name in THINGS:
        add(name, "things", things["kind"] == CLASSES.index(name))
    figures = {name: _beside(figure, real, own) for name, figure in _figures().items()}
    return FreeSpaceCheck(bins, figures, len(real.pictures))


def _beside(figure: Callable[[Outcomes], float], real: Outcomes, own: list[Outcomes]) -> Beside:
    values = figure(real), np.mean([figure(each) for each in own])
    return Beside(*(None if np.isnan(value) else round(float(value), 4) for value in values))


def _figures() -> dict[str, Callable[[Outcomes], float]]:
    def error(span: Span, share: float) -> Callable[[Outcomes], float]:
        return lambda o: _quantile(o.rays["error"][o.rays["met"] & within(o.rays["range"], span)], share)

    def strays(paint: bool) -> Callable[[Outcomes], float]:
        return lambda o: o.phantoms["size"][(o.phantoms["kind"] == PAINT) == paint].sum() / len(o.pictures)

    figures = {
        f"range error in m, {name}, at {span_text(span)} m": error(span, share)
        for span in spans(_RANGE)
        for name, share in (("median", 0.5), ("95th percentile", 0.95))
    }
    return figures | {
        "share of bearings to things that are right": lambda o: _mean(o.rays["right"]),
        "share of people found that are called people": lambda o: _called(o.things, True),
        "share of other things found that are called people": lambda o: _called(o.things, False),
        "bearings a picture with a phantom, clear of clutter": strays(False),
        "points of paint a picture": lambda o: _mean(o.pictures["points"]),
        "those that lie on no line": strays(True),
        "the others' distance from the line in m, median": lambda o: _quantile(o.points["off"], 0.5),
    }


def _called(things: Records, people: bool) -> float:
    return _mean(things["told"][things["met"] & ((things["kind"] == PERSON) == people)] == PERSON)


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else np.nan


def _quantile(errors: Floats, share: float) -> float:
    return float(np.quantile(np.abs(errors), share)) if len(errors) else np.nan
