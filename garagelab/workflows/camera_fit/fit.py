"""From the fitting garages' frames to a camera model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr, ndtri
from scipy.stats import median_abs_deviation

from garagelab.platform.embedded.camera import Label
from garagelab.workflows.camera_fit.survey import STEPS, Look, SurveySettings, Visit, matched
from garagelab.world.errors import InputError
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera_model import KINDS, PARTS, CameraModel, ClassModel, Persistence
from garagelab.world.sensors.frames import Detection, ObjectClass

_PENALTY = 1.0  # on the squared weights; it and the curves were chosen by cross-validation over garages
_STEPS = np.linspace(-2.0, 2.0, 5)  # where the curves of a measure rise, in its own scale

_VISIBLE = (0.0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.45, 0.6, 0.8, 1.0)
_DISTANCE = (2.0, 5.0, 8.0, 12.0, 16.0, 21.0, 27.0, 35.0, 45.0, 60.0, 120.0)  # m
_LUX = (0.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 150.0, 400.0)
_BANDS, _QUANTILES = 3, 10
_FEWEST = 5  # detections from which a spread or quantiles are taken; with fewer, more kinds are pooled
_MOST_ALIKE = 0.95  # correlation; the sensor's noise alone changes some outcomes
_ALLOWED = 1.35  # fall in log-likelihood at a one-sided 95% bound
_FARTHEST = 20.0  # m; two steps this short cannot show a longer reach

Hit = tuple[Label, Detection, float]  # with its chance


# Its log-odds are a sum of rising curves with weights that cannot be negative. Each curve has a weight that
# the classes share and one for each class, so that the scarcer people borrow from the vehicles.


class ChanceInputs(NamedTuple):
    """The arguments of `CameraModel.chance`."""

    kind: Ints
    visible: Floats
    hidden_part: Ints
    distance: Floats
    lux: Floats


def features_of(labels: Sequence[Label]) -> ChanceInputs:
    rows = [(KINDS.index(x.kind), x.visible, PARTS.index(x.hidden_part), x.distance, x.lux) for x in labels]
    kind, visible, part, distance, lux = np.array(rows).reshape(-1, 5).T
    return ChanceInputs(kind.astype(int), visible, part.astype(int), distance, lux)


def _fit_weights(features: ChanceInputs, found: Bools) -> Floats:
    """Penalised logistic regression."""
    design, signs = _design(features), np.where(found, 1.0, -1.0)
    penalty = np.full(design.shape[1], _PENALTY)
    penalty[: len(KINDS)] = 1e-3

    def loss(weights: Floats) -> tuple[float, Floats]:
        margins = signs * (design @ weights)
        value = np.logaddexp(0, -margins).sum() + penalty @ weights**2 / 2
        return value, penalty * weights - (signs * expit(-margins)) @ design

    bounds = [(None, None)] * len(KINDS) + [(0, None)] * (len(penalty) - len(KINDS))
    return np.asarray(minimize(loss, np.zeros(len(penalty)), jac=True, method="L-BFGS-B", bounds=bounds).x)


def chances_of(weights: Floats, features: ChanceInputs) -> Floats:
    return np.asarray(expit(_design(features) @ weights))


def _design(features: ChanceInputs) -> Floats:
    kinds = np.eye(len(KINDS))[features.kind]
    hidden = np.eye(len(PARTS))[features.hidden_part][:, 1:] * (features.visible - 1)[:, None]
    curves = np.hstack([*_curves(features), hidden])
    return np.hstack([kinds, curves, *(curves * kind[:, None] for kind in kinds.T)])


def _curves(features: ChanceInputs) -> list[Floats]:
    """Each measure is about 0 for a typical object, and within 2 of that for most."""
    shown, near = np.log((features.visible + 0.005) / 0.25), np.log(18 / np.maximum(features.distance, 1.0))
    light, area = np.log((features.lux + 0.5) / 25), shown + 2 * near
    measures = np.array([shown, 4 * features.visible - 2, 2 * near, light, area / 1.5]).T
    steps = expit(2 * (measures[..., None] - _STEPS)).reshape(-1, measures.shape[1] * len(_STEPS)) - 0.5
    # Past the last step of area the curve goes on falling, or specks would keep a chance at any distance.
    return [steps, np.minimum(measures[:, -1:] - _STEPS[0], 0)]


def fit_model(visits: Sequence[Visit], settings: SurveySettings) -> CameraModel:
    looks = [look for visit in visits for look in visit.looks]
    labels = [label for look in looks for label in look.labels]
    boxes = [box for look in looks for box in matched(look.labels, look.detections)]
    found = np.array([box is not None for box in boxes], bool)
    if found.sum() < _FEWEST:
        problem = f"it found {found.sum()} of the {len(labels)} objects in the fitting frames, too few to fit"
        raise InputError(settings.detector, problem, "Give other --weights, or more --frames")
    features = features_of(labels)
    weights = _fit_weights(features, found)
    chances = chances_of(weights, features).tolist()
    hits = [(label, box, chance) for label, box, chance in zip(labels, boxes, chances, strict=True) if box]
    return CameraModel(
        detector=settings.detector,
        camera=settings.camera,
        frames=len(looks),
        persistence=_persistence(visits, weights),
        visible=_VISIBLE,
        distance=_DISTANCE,
        lux=_LUX,
        vehicle=_class_model("vehicle", weights, hits),
        person=_class_model("person", weights, hits),
    )


def _class_model(kind: ObjectClass, weights: Floats, hits: list[Hit]) -> ClassModel:
    part, visible, distance, lux = np.meshgrid(range(len(PARTS)), _VISIBLE, _DISTANCE, _LUX, indexing="ij")
    grid = np.full_like(part, KINDS.index(kind)), visible, part, distance, lux
    table = chances_of(weights, ChanceInputs(*(values.ravel() for values in grid))).reshape(part.shape)
    # No frame is as dark or as deep as the outermost knots, so nothing is claimed for them.
    possible = (visible > 0) & (lux > 0) & (distance < _DISTANCE[-1])
    own = _or_else([hit for hit in hits if hit[0].kind == kind], hits)
    true, given = np.array([label.box for label, _, _ in own]), np.array([box.box for _, box, _ in own])
    errors = (given - true) / np.tile(true[:, 2:] - true[:, :2], 2)
    bands = [_or_else([hit for hit in own if int(hit[2] * _BANDS) == band], own) for band in range(_BANDS)]
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return ClassModel(
        chances=dict(zip(PARTS, (table * possible).round(3).tolist(), strict=True)),
        box_bias=np.median(errors, axis=0).round(4).tolist(),
        box_spread=median_abs_deviation(errors, scale="normal").round(4).tolist(),
        confidences=tuple(
            np.quantile([box.confidence for _, box, _ in band], shares).round(3).tolist() for band in bands
        ),
    )


def _or_else(some: list[Hit], more: list[Hit]) -> list[Hit]:
    return some if len(some) >= _FEWEST else more


def _persistence(visits: Sequence[Visit], weights: Floats) -> Persistence:
    return persistence_of([correlation(*_outcomes_after(step, visits, weights)) for step in STEPS], STEPS)


def persistence_of(correlations: Sequence[float], steps: Sequence[float]) -> Persistence:
    """Through the correlations after a short step and a long one."""
    short, long = correlations
    fading = math.log(max(short, 0.01) / max(long, 0.01)) / (steps[1] - steps[0])
    reach = 1 / max(fading, 1 / _FARTHEST)
    share = min(short * math.exp(steps[0] / reach), _MOST_ALIKE)
    return Persistence(share=round(share, 3), reach=round(reach, 2))


def _outcomes_after(step: float, visits: Sequence[Visit], weights: Floats) -> tuple[Floats, Bools]:
    """Chances and outcomes (n, 2) of the objects that are in view both before a step and after it."""
    pairs = []
    for visit in visits:
        before = _outcomes(visit.looks[0], weights)
        for after in (_outcomes(look, weights) for look in visit.looks if look.step == step):
            pairs += [(before[index], after[index]) for index in before if index in after]
    values = np.array(pairs).reshape(-1, 2, 2)
    return values[..., 0], values[..., 1] > 0


def _outcomes(look: Look, weights: Floats) -> dict[int, tuple[float, bool]]:
    chances = chances_of(weights, features_of(look.labels)).tolist()
    each = zip(look.labels, chances, matched(look.labels, look.detections), strict=True)
    return {label.index: (chance, box is not None) for label, chance, box in each}


def correlation(chances: Floats, found: Bools) -> float:
    """Of two normal draws, each of which is a find if it is under its chance.

    It is the highest that the pairs allow, not the likeliest: they are few, and a miss that lasts too
    long is the safer error.
    """
    limits, signs = ndtri(chances.clip(1e-3, 1 - 1e-3)), np.where(found, 1.0, -1.0)
    shared = ndtri((np.arange(150) + 0.5) / 150)[:, None, None]  # equally likely values of what they share

    def likelihood(alike: float) -> float:
        each = ndtr(signs * (limits - math.sqrt(alike) * shared) / math.sqrt(1 - alike))
        return float(np.log(each.prod(axis=2).mean(axis=0) + 1e-6).sum())

    tried = np.linspace(0, _MOST_ALIKE, 39)
    logs = np.array([likelihood(alike) for alike in tried])
    return float(tried[logs >= logs.max() - _ALLOWED].max())
