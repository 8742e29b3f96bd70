"""From the fitting garages' pictures to a `FreeSpaceModel`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, lsq_linear, minimize
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import norm, rankdata

from garagelab.platform.records import Records
from garagelab.platform.sensors.free_space.error_kernel import PATCH, SECTORS
from garagelab.workflows.camera_fit.fit import correlation, persistence_of
from garagelab.workflows.camera_fit.free_space.outcomes import WIDEST_GAP, Judge, Outcomes
from garagelab.workflows.camera_fit.free_space.survey import STEPS, Visit
from garagelab.world.errors import InputError
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera_model import Persistence
from garagelab.world.sensors.free_space import BEARINGS, CLASSES, KERB, PAINT, PERSON
from garagelab.world.sensors.free_space_model import (
    BANDS,
    SCORES,
    THINGS,
    Band,
    FreeSpaceModel,
    Phantoms,
    Spread,
    Thing,
    ThingModel,
    light_cue,
)

_PENALTY = 1.0  # on the squared weights
_FEWEST = 30  # things, rays or points from which anything is taken; with fewer, more are pooled
_GROUPS = 8  # of ranges, through whose spreads the curve goes
_RUNS = (2, 3, 4, 6, 8, 12, 16, 24)  # bearings
_FAR_APART = 24  # bearings
_WHOLE = 0.9  # the visible share from which a thing is in plain view
_PHANTOMS = 96
_GAINS = (
    0.8,
    0.8,
    1 / 2,
    1 / 3,
    1 / 4,
    1 / 5,
    1 / 6,
    1 / 7,
)  # of each correction: the later ones average out luck
_STEEP = 2.0  # the score past which a step counts on no flatter a curve
_MOST_HAUNTED = 1.0  # a score, from which nearly every sector has a phantom
_MOST_PAIRS = 2000


def fit_model(visits: list[Visit], network: str) -> FreeSpaceModel:
    """Its chances are then corrected until its own readings of the same scenes have the network's rates.

    They overlap: a point of paint finds its neighbours too, a phantom may be hidden, and a thing that is
    found may be lost again to its errors or its outline.
    """
    # A step may take the car into something, so those pictures only show how long draws last.
    judge = Judge([_unstepped(visit) for visit in visits])
    real = judge.of_network()
    model = _first_fit(real, Judge(visits).of_network(), network)
    for seed, gain in enumerate(_GAINS):
        model = _corrected(model, real, judge.of_model(model, seed), gain)
    return model


def _unstepped(visit: Visit) -> Visit:
    kept = [n for n, shot in enumerate(visit.shots) if shot.follows is None]
    return visit._replace(shots=tuple(visit.shots[n] for n in kept), spaces=[visit.spaces[n] for n in kept])


def _corrected(model: FreeSpaceModel, real: Outcomes, own: Outcomes, gain: float) -> FreeSpaceModel:
    def moved(
        old: tuple[float, ...], measure: Callable[[Outcomes], Floats], low: ArrayLike, high: ArrayLike
    ) -> tuple[float, ...]:
        return _rounded(np.clip(old + gain * (measure(real) - measure(own)), low, high))

    def finding(name: Thing) -> ThingModel:
        chosen, old = real.things["kind"] == CLASSES.index(name), model.things[name]
        return old.model_copy(
            update={"finding": _stepped(old.finding, real.things[chosen], own.things[chosen], gain)}
        )

    def haunting(old: Phantoms) -> Phantoms:
        chance = moved(old.chance, _haunting, -np.inf, (_MOST_HAUNTED, 0))
        return old.model_copy(update={"chance": chance})

    slip, spill = moved((model.slip, model.spill), _frayed, 0, 0.5)
    changes = {
        "things": {name: finding(name) for name in THINGS},
        "paint": _stepped(model.paint, real.dots, own.dots, gain),
        "phantoms": haunting(model.phantoms),
        "slip": slip,
        "spill": spill,
        "closed": moved(model.closed, _closed, 0, 1),
    }
    return model.model_copy(update=changes)


def _stepped(weights: tuple[float, ...], real: Records, own: Records, gain: float) -> tuple[float, ...]:
    """One step of Fisher scoring, on the difference between what the network and the model found."""
    scores = (real["cues"] @ weights).clip(-_STEEP, _STEEP)
    deviation, ridge = np.sqrt(ndtr(scores) * ndtr(-scores)), np.diag(np.sqrt(_penalties(len(weights))))
    design = real["cues"] * (norm.pdf(scores) / deviation)[:, None]
    wanted = design @ weights + (real["found"] * 1.0 - own["found"]) / deviation
    rows = np.vstack([design, ridge]), np.append(wanted, np.zeros(len(weights)))
    return _rounded(weights + gain * (lsq_linear(*rows, (_least(len(weights)), np.inf), "bvls").x - weights))


def _frayed(outcomes: Outcomes) -> Floats:
    edges, *frayed = (outcomes.pictures[name].sum() for name in ("edges", "slips", "spills"))
    return np.asarray(np.divide(frayed, max(edges, 1)))


def _closed(outcomes: Outcomes) -> Floats:
    return np.asarray(outcomes.pictures["closed"].sum(axis=0) / (outcomes.pictures["gaps"].sum(axis=0) + 1))


def _first_fit(real: Outcomes, stepped: Outcomes, network: str) -> FreeSpaceModel:
    things, met = real.things, _met(real)
    if things["met"].sum() < _FEWEST:
        problem = f"it found {things['met'].sum()} of the {len(things)} things in the fitting pictures"
        raise InputError(
            "the network", f"{problem}, too few to fit", "Give other --weights, or more --frames"
        )
    spread = _spread(met["error"], met["depth"])
    errors = met["error"] / np.hypot(spread.least, spread.pixels * met["depth"])
    dimness = max(-np.polyfit(light_cue(met["lux"]), np.log(np.abs(errors) + 0.1), 1)[0], 0.0)
    errors *= np.exp(dimness * light_cue(met["lux"]))
    scores = _normal_scores(errors, met["kind"] * len(CLASSES) + np.digitize(met["range"], BANDS))
    shared, run = _along_surfaces(met, scores)
    finding = {name: _finding(things, CLASSES.index(name)) for name in THINGS}
    return FreeSpaceModel(
        network=network,
        pictures=len(real.pictures),
        least_error=spread.least,
        foot_error=spread.pixels,
        dimness=round(dimness, 3),
        things={
            name: ThingModel(
                finding=_rounded(weights),
                bands=[_band(real, met, errors, CLASSES.index(name), band) for band in range(len(BANDS) + 1)],
            )
            for name, weights in finding.items()
        },
        noticing=_rounded(_noticing(real)),
        shared=shared,
        run=run,
        slip=0.0,
        spill=0.0,
        closed=(0.0,) * WIDEST_GAP,
        paint=_rounded(_paint_weights(real)),
        paint_spread=_spread(real.points["off"], real.points["depth"]),
        phantoms=_phantoms(real),
        misses=_misses_last(stepped, np.array(list(finding.values()))),
        errors=_errors_last(stepped, spread),
    )


def _met(outcomes: Outcomes) -> Records:
    """The rays whose errors are taken: not those at outlines, which fray instead."""
    rays = outcomes.rays
    return np.asarray(rays[rays["met"] & rays["smooth"] & outcomes.things["met"][rays["thing"]]])


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple((np.round(values, 3) + 0.0).tolist())


def _least(count: int) -> Floats:
    """No weight but the first is negative, so nothing gets harder to find as it gets easier to see."""
    return np.array([-np.inf] + [0.0] * (count - 1))


def _penalties(count: int) -> Floats:
    return np.array([0.02] + [_PENALTY] * (count - 1))


def _probit(cues: Floats, hits: Floats | Bools, misses: Ints | Bools) -> Floats:
    """Penalised probit regression. Each row of cues has had so many hits and misses."""
    penalty = _penalties(cues.shape[1])

    def loss(weights: Floats) -> tuple[float, Floats]:
        scores = cues @ weights
        found, missed, density = log_ndtr(scores), log_ndtr(-scores), -(scores**2 + np.log(2 * np.pi)) / 2
        slopes = hits * np.exp(density - found) - misses * np.exp(density - missed)
        value = penalty @ weights**2 / 2 - hits @ found - misses @ missed
        return float(value), penalty * weights - slopes @ cues

    bounds = [(least, np.inf) for least in _least(len(penalty))]
    return np.asarray(minimize(loss, np.zeros(len(penalty)), jac=True, method="L-BFGS-B", bounds=bounds).x)


def _or_else(some: Bools, more: Bools) -> Bools:
    return some if some.sum() >= _FEWEST else more


def _finding(things: Records, kind: int) -> Floats:
    rows = things[_or_else(things["plain"] & (things["kind"] == kind), things["plain"])]
    return _probit(rows["cues"], rows["met"], ~rows["met"])


def _noticing(real: Outcomes) -> Floats:
    """From the network's own readings, as a driver's safety rests on it."""
    things = real.things
    noticed = np.bincount(real.rays["thing"], real.rays["met"], len(things)) > 0
    whole = things["visible"] > _WHOLE
    chosen = _or_else(whole & (things["kind"] == PERSON), whole)
    return _probit(things["cues"][chosen], noticed[chosen], ~noticed[chosen])


def _paint_weights(outcomes: Outcomes) -> Floats:
    return _probit(outcomes.dots["cues"], outcomes.dots["found"], ~outcomes.dots["found"])


def _haunting(outcomes: Outcomes) -> Floats:
    """The chance for each sector, which darkness can only raise."""
    pictures, phantoms = outcomes.pictures, outcomes.phantoms
    counts = np.bincount(phantoms["picture"][phantoms["kind"] != PAINT], minlength=len(pictures))
    cues = np.column_stack([np.ones(len(pictures)), light_cue(pictures["lux"])])
    return -_probit(cues, np.maximum(pictures["open"] * SECTORS / BEARINGS - counts, 0), counts)


def _phantoms(real: Outcomes) -> Phantoms:
    """Evenly spaced ones, in the order of their kinds and sizes."""
    rows = np.sort(real.phantoms[real.phantoms["kind"] != PAINT], order=["kind", "size", "range"])
    count = min(len(rows), _PHANTOMS)
    chosen = rows[((np.arange(count) + 0.5) * len(rows) / max(count, 1)).astype(int)].tolist()
    wet = (real.pictures["wetness"] > 0).tolist()
    sample = [
        {"kind": CLASSES[kind], "range": max(round(r, 2), 0.01), "size": size, "wet": wet[picture]}
        for r, picture, kind, size in chosen
    ]
    return Phantoms.model_validate({"chance": _rounded(_haunting(real)), "sample": sample})


def _spread(errors: Floats, depths: Floats) -> Spread:
    """Through the robust deviations, about zero, of groups whose pixels span like stretches of floor."""
    if len(errors) < _FEWEST:
        return Spread(least=0.0, pixels=1.0)
    groups = np.array_split(np.argsort(depths), _GROUPS)
    depth = np.array([np.median(depths[group]) for group in groups])
    found = [np.median(np.abs(errors[group])) / ndtri(0.75) for group in groups]

    def misfit(x: Floats) -> Floats:
        return np.asarray(np.log(np.hypot(x[0], x[1] * depth) / np.add(found, 1e-4)))

    fitted = least_squares(misfit, (0.03, 0.5))
    least, pixels = np.maximum(np.abs(fitted.x), 1e-3).round(4).tolist()
    return Spread(least=least, pixels=pixels)


def _band(real: Outcomes, met: Records, errors: Floats, kind: int, band: int) -> Band:
    def chosen(rows: Records, among: Bools) -> Bools:
        own = among & (rows["kind"] == kind)
        return _or_else(own & (np.digitize(rows["range"], BANDS) == band), _or_else(own, among))

    things, rays = real.things, real.rays
    named = things[chosen(things, things["met"])]
    told = np.where(named["kind"] == kind, named["told"], kind)
    inner = rays[chosen(rays, things["met"][rays["thing"]] & rays["plain"] & ~rays["edge"])]
    return Band(
        errors=_rounded(np.quantile(errors[chosen(met, np.ones(len(met), bool))], ndtr(SCORES))),
        told=_rounded(np.bincount(told, minlength=len(CLASSES))[PERSON : KERB + 1] / len(told)),
        holes=round(float((~inner["met"]).sum() / max(len(inner), 1)), 4),
    )


def _normal_scores(values: Floats, groups: Ints) -> Floats:
    scores = np.empty(len(values))
    for group in np.unique(groups):
        scores[groups == group] = ndtri((rankdata(values[groups == group]) - 0.5) / (groups == group).sum())
    return scores


def _pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The rows at which two lists of keys agree."""
    return np.intersect1d(first, second, return_indices=True)[1:]


def _alike(first: Floats, second: Floats) -> float:
    return float(np.clip(np.corrcoef(first, second)[0, 1], 0, 0.99)) if len(first) > 2 else 0.0


def _along_surfaces(met: Records, scores: Floats) -> tuple[float, int]:
    keys = met["thing"] * 2 * BEARINGS + met["column"]

    def alike(lag: int) -> float:
        here, there = _pairs(keys, keys + lag)
        return _alike(scores[here], scores[there])

    shared, lags = alike(_FAR_APART), np.array([1, 2, 4, 8])
    rest = (np.array([alike(lag) for lag in lags.tolist()]) - shared) / (1 - shared)
    # Draws that are joined by straight lines are alike by about this much.
    misfits = [np.square(np.exp(-1.35 * (lags / run) ** 2) - rest).sum() for run in _RUNS]
    return round(shared, 3), _RUNS[int(np.argmin(misfits))]


def _again(real: Outcomes, rows: Records, names: Ints, step: float) -> tuple[Ints, Ints]:
    """The rows of what has the same name in a picture, and in the one that is a step on from it."""
    pictures, span = real.pictures[rows["picture"]], names.max(initial=0) + 1
    later = np.where(pictures["step"] == step, pictures["follows"] * span + names, -1)
    return _pairs(rows["picture"] * span + names, later)


def _misses_last(real: Outcomes, finding: Floats) -> Persistence:
    things, dots = real.things[real.things["plain"]], real.dots[real.dots["index"] % (2 * PATCH) == 0]
    kinds = (
        (things, (things["cues"] * finding[things["kind"] - PERSON]).sum(axis=1), things["met"]),
        (dots, dots["cues"] @ _paint_weights(real), dots["found"]),
    )

    def alike(step: float) -> float:
        """That of things or of paint, whichever lasts the more."""
        pairs = [np.transpose(_again(real, rows, rows["index"], step))[:_MOST_PAIRS] for rows, _, _ in kinds]
        each = zip(pairs, kinds, strict=True)
        return max(correlation(ndtr(scores[at]), found[at]) for at, (_, scores, found) in each)

    return persistence_of([alike(step) for step in STEPS], STEPS)


def _errors_last(real: Outcomes, spread: Spread) -> Persistence:
    """By each thing's mean error."""
    met = _met(real)
    scores = _normal_scores(met["error"] / np.hypot(spread.least, spread.pixels * met["depth"]), met["kind"])
    counts = np.bincount(met["thing"], minlength=len(real.things))
    means = (np.bincount(met["thing"], scores, len(counts)) / np.maximum(counts, 1))[counts > 0]
    things = real.things[counts > 0]
    pairs = (_again(real, things, things["index"], step) for step in STEPS)
    return persistence_of([_alike(means[before], means[after]) for before, after in pairs], STEPS)
