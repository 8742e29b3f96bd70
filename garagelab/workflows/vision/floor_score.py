"""How well the network's free space agrees with that of the labels."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label, minimum_filter1d
from scipy.spatial import KDTree

from garagelab.agents.vision.floor_marks import Marks, free_space_of
from garagelab.workflows.vision.floor_dataset import Example
from garagelab.world.geometry import Floats
from garagelab.world.sensors.free_space import CLASSES, OBJECT, PERSON, FreeSpace

_BANDS = (0.0, 1.0, 2.0, 4.0, 8.0)  # m
_NEAR = 5.0  # m, within which misses and phantoms are counted
_WRONG = (0.2, 0.15)  # m and a share of the range, beyond which a range is of something else
_ON_LINE = 0.15  # m

Network = Callable[[NDArray[np.uint8], float], NDArray[np.float32]]


def readings(example: Example, network: Network) -> tuple[FreeSpace, FreeSpace]:
    """By the labels, and by the network."""
    unrolled, labels, height = example
    shares = (labels == np.arange(len(CLASSES))[:, None, None, None]).mean(axis=1, dtype=np.float32)
    true = Marks(np.array([0, 0, height]), np.arange(labels.shape[2]), unrolled[..., 3] > 0, shares)
    return free_space_of(true, 0.0), free_space_of(true._replace(chances=network(unrolled, height)), 0.0)


def score(examples: Iterable[Example], network: Network) -> dict[str, Any]:
    """A phantom is a bearing with a range well short of all within two bearings of it.

    A person or an object is found if any bearing of it has a range that is not well beyond it.
    """
    pairs = [readings(example, network) for example in examples]
    true, found = (np.array([pair[side].ranges for pair in pairs]) for side in (0, 1))
    classes, both = np.array([pair[0].classes for pair in pairs]), ~np.isnan(true + found)
    with np.errstate(invalid="ignore"):
        errors = found - true
    bands = {}
    for near, far in pairwise(_BANDS):
        if len(chosen := errors[both & (true >= near) & (true < far)].clip(-far, far)):
            figures = np.median(chosen), *np.quantile(np.abs(chosen), (0.5, 0.9))
            bands[f"{near:g}-{far:g}"] = dict(
                zip(("bias", "median", "p90"), map(_rounded, figures), strict=True)
            )
    least = minimum_filter1d(np.nan_to_num(true, posinf=99.0), 5, axis=1, mode="wrap")
    phantoms = (found < _NEAR) & (_beyond(found) < least)
    things = {}
    for kind in (PERSON, OBJECT):
        runs, count = label((classes == kind) & (true < _NEAR), [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
        wide = np.bincount(runs.ravel())[1:] > 1
        met = np.bincount(runs.ravel(), ~(found > _beyond(true)).ravel(), count + 1)[1:] > 0
        things[CLASSES[kind]] = {"count": int(wide.sum()), "found": _share(met[wide])}
    paint = [[_near(pair[side].paint, pair[1 - side].paint) for pair in pairs] for side in (1, 0)]
    return {
        "pictures": len(pairs),
        "range_error": bands,
        "phantoms": _share(phantoms[both]),
        **things,
        "paint": {"precision": _share(np.concatenate(paint[0])), "recall": _share(np.concatenate(paint[1]))},
    }


def _beyond(ranges: Floats) -> Floats:
    return _WRONG[0] + (1 + _WRONG[1]) * ranges


def _near(points: Floats, others: Floats) -> NDArray[np.bool_]:
    return np.asarray(KDTree(others).query(points)[0] < _ON_LINE)


def _share(which: NDArray[np.bool_]) -> float | None:
    return _rounded(which.mean()) if len(which) else None


def _rounded(value: float) -> float:
    return round(float(value), 5)
