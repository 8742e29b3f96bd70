"""A smooth chance of detection that never falls as a thing comes nearer, shows more, or gets more light.

Its log-odds are a sum of rising curves with weights that cannot be negative. Each curve has a weight that
the classes share and one for each class, so that the scarcer people borrow from the vehicles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from garagelab.platform.embedded.camera import Label
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera_model import KINDS, PARTS

_PENALTY = 1.0  # on the squared weights; it and the curves were chosen by cross-validation over garages
_STEPS = np.linspace(-2.0, 2.0, 5)  # where the curves of a measure rise, in its own scale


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


def fit_weights(features: ChanceInputs, found: Bools) -> Floats:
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


def chances(weights: Floats, features: ChanceInputs) -> Floats:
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
