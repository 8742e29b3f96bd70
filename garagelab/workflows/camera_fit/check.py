"""The whole fast model beside the real detector, on the same frames.

The model is told only where things stand. Its boxes are matched to the renderer's labels as the detector's
are, and the labels decide the bins.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from garagelab.platform.embedded.modelled_camera.detections import ModelledCameras
from garagelab.workflows.camera_fit.fit import features_of
from garagelab.workflows.camera_fit.survey import Look, Visit, matched
from garagelab.world.geometry import Bools, Floats
from garagelab.world.sensors.camera_model import KINDS, CameraModel
from garagelab.world.sensors.frames import Detection
from garagelab.world.vehicle import load_vehicle

TOLERANCE = 0.1  # of a detection rate
ENOUGH = 100  # objects in a bin, under which chance alone often makes a gap of that size
VISIBLE = (0.0, 0.2, 0.7, None)
LUX = (0.0, 30.0, 75.0, None)
_REPEATS = 8  # of the model's draws

Span = tuple[float, float | None]  # from the first, and below the second if there is one


class DetectionRates(NamedTuple):
    objects: int
    real: float | None  # the share of them that the detector found
    model: float | None

    @classmethod
    def of(cls, chosen: Bools, real: Floats | Bools, model: Floats) -> "DetectionRates":
        if not chosen.any():
            return cls(0, None, None)
        return cls(int(chosen.sum()), *(round(float(hits[chosen].mean()), 4) for hits in (real, model)))

    @property
    def gap(self) -> float:
        return (self.model or 0.0) - (self.real or 0.0)


class Check(NamedTuple):
    bins: dict[tuple[Span, Span], DetectionRates]  # by visible share and lux
    classes: dict[str, DetectionRates]
    frames: int
    stray_boxes: float  # a frame, of the real detector's, that match no object

    @property
    def judged(self) -> list[DetectionRates]:
        return [rates for rates in self.bins.values() if rates.objects >= ENOUGH]

    @property
    def passed(self) -> bool:
        return all_within(self.bins.values())

    def as_data(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "unseen_frames": self.frames,
            "bins": [{"visible": v, "lux": lux} | rates._asdict() for (v, lux), rates in self.bins.items()],
            "bins_judged": len(self.judged),
            "classes": {kind: rates._asdict() for kind, rates in self.classes.items()},
            "stray_boxes": self.stray_boxes,
        }

    def as_text(self) -> str:
        lines = [f"{'visible':<12}{'lux':<10}{'objects':>8}{'detector':>10}{'model':>8}{'gap':>7}"]
        lines += [
            rates_row(f"{span_text(v):<12}{span_text(lux)}", rates) for (v, lux), rates in self.bins.items()
        ]
        lines += [rates_row(f"{kind}, all", rates) for kind, rates in self.classes.items()]
        return "\n".join([*lines, *verdict(list(self.bins.values()), self.frames)])


def all_within(bins: Iterable[DetectionRates]) -> bool:
    gaps = [abs(rates.gap) for rates in bins if rates.objects >= ENOUGH]
    return bool(gaps) and max(gaps) <= TOLERANCE


def verdict(bins: Sequence[DetectionRates], frames: int) -> Iterator[str]:
    close = [abs(rates.gap) <= TOLERANCE for rates in bins if rates.objects >= ENOUGH]
    yield (
        f"On {frames} unseen frames, the model is within {100 * TOLERANCE:g} points in {sum(close)} "
        f"of the {len(close)} bins that have {ENOUGH} objects or more."
    )
    if thin := len(bins) - len(close):
        yield f"Bins with too few to judge: {thin}. Run it again with more --frames."


def check_model(model: CameraModel, visits: Sequence[Visit], seed: int = 0) -> Check:
    looks = [look for visit in visits for look in visit.looks]
    kind, visible, _, _, lux = features_of([label for look in looks for label in look.labels])
    real = np.array([hit for look in looks for hit in _hits(look, look.detections)], float)
    modelled = np.mean([list(_modelled(model, visits, seed, repeat)) for repeat in range(_REPEATS)], axis=0)

    def rates(chosen: Bools) -> DetectionRates:
        return DetectionRates.of(chosen, real, modelled)

    bins = {
        (seen, light): rates(within(visible, seen) & within(lux, light))
        for seen, light in product(spans(VISIBLE), spans(LUX))
    }
    stray = (sum(len(look.detections) for look in looks) - float(real.sum())) / len(looks)
    return Check(bins, {name: rates(kind == n) for n, name in enumerate(KINDS)}, len(looks), round(stray, 2))


def _modelled(model: CameraModel, visits: Sequence[Visit], seed: int, repeat: int) -> Iterator[bool]:
    vehicle = load_vehicle()
    for number, visit in enumerate(visits):
        name = f"{number}-{repeat}"  # a camera's name sets its draws
        cameras = ModelledCameras(model, {name: model.camera}, visit.scenario, vehicle, seed)
        for look in visit.looks:
            yield from _hits(look, cameras.detect([name], look.truth(), look.headlights)[name])


def _hits(look: Look, detections: Sequence[Detection]) -> list[bool]:
    return [box is not None for box in matched(look.labels, detections)]


def spans(edges: Sequence[float | None]) -> list[Span]:
    return [(low or 0.0, high) for low, high in pairwise(edges)]


def within(values: Floats, span: Span) -> Bools:
    return (values >= span[0]) & (values < (span[1] or np.inf))


def span_text(span: Span) -> str:
    return f"{span[0]:g} up" if span[1] is None else f"{span[0]:g} to {span[1]:g}"


def rates_row(name: str, rates: DetectionRates) -> str:
    if not rates.objects:
        return f"{name:<22}{0:>8}"
    return f"{name:<22}{rates.objects:>8}{rates.real:>10.1%}{rates.model:>8.1%}{100 * rates.gap:>+7.1f}"
