import numpy as np
import pytest
from scipy.special import expit, ndtr

from garagelab.platform.embedded.camera import Label
from garagelab.workflows.camera_fit.check import Check, DetectionRates
from garagelab.workflows.camera_fit.fit import correlation, fit_model
from garagelab.workflows.camera_fit.survey import Look, SurveySettings, Visit, garage_seeds, matched
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED
from garagelab.world.sensors.camera_model import KINDS
from garagelab.world.sensors.frames import Detection

BOX = (100.0, 100.0, 200.0, 150.0)
SETTINGS = SurveySettings(detector="made up")


def label(kind="person", box=BOX, visible=1.0, part="none", distance=10.0, lux=50.0):
    return Label(0, kind, box, box, visible, part, distance, lux)


def true_chance(kind, visible, part, distance, lux):
    odds = 1.5 * np.log(visible / 0.3) - 2 * np.log(distance / 15) + 0.8 * np.log(lux / 30)
    return expit(odds + (kind == "vehicle") - 2 * (part == "top") * (1 - visible))


def random_labels(rng, count):
    kinds, parts = rng.choice(KINDS, count).tolist(), rng.choice(["top", "bottom"], count).tolist()
    values = np.exp(rng.uniform(np.log([0.05, 6, 4]), np.log([1, 45, 200]), (count, 3))).tolist()
    return [label(k, BOX, v, p, d, lux) for k, p, (v, d, lux) in zip(kinds, parts, values, strict=True)]


def visit(labels, found):
    boxes = [
        [Detection(x.kind, (90, 100, 200, 150), 0.7)] * hit for x, hit in zip(labels, found, strict=True)
    ]
    looks = [
        Look(pose=(0, 0, 0), actors=(), headlights=False, labels=[x], detections=detections)
        for x, detections in zip(labels, boxes, strict=True)
    ]
    return Visit(None, looks, False)


def test_the_fit_recovers_a_known_detector():
    rng = np.random.default_rng(0)
    labels, unseen = random_labels(rng, 3000), random_labels(rng, 500)
    found = [bool(rng.random() < true_chance(x.kind, *x[4:])) for x in labels]
    model = fit_model([visit(labels, found)], SETTINGS)
    errors = [model.chance(x.kind, *x[4:]) - true_chance(x.kind, *x[4:]) for x in unseen]
    assert np.abs(errors).mean() < 0.04
    assert model.chance("person", 0.4, "bottom", 15, 30) > model.chance("person", 0.4, "top", 15, 30) + 0.1
    assert model.person.box_bias == (-0.1, 0, 0, 0)
    assert set(np.ravel(model.person.confidences)) == {0.7}


def test_a_detector_that_finds_nothing_is_refused():
    with pytest.raises(InputError, match="found 0 of the 20 objects"):
        fit_model([visit([label()] * 20, [False] * 20)], SETTINGS)


@pytest.mark.parametrize("alike", [0.2, 0.8])
def test_the_correlation_errs_a_little_on_the_high_side(alike):
    rng = np.random.default_rng(1)
    chances = rng.uniform(0.2, 0.8, (500, 2))
    luck = rng.multivariate_normal([0, 0], [[1, alike], [alike, 1]], 500)
    assert alike <= correlation(chances, ndtr(luck) < chances) < alike + 0.25


def test_a_box_finds_one_object_of_its_own_class_that_it_fits():
    near, box = (110.0, 100.0, 210.0, 150.0), Detection("person", BOX, 0.9)
    assert matched([label(box=near), label(), label("vehicle")], [box]) == [None, box, None]
    assert matched([label(box=(150.0, 100.0, 250.0, 150.0))], [box]) == [None]
    assert (matched([label()], []), matched([], [box])) == ([None], [])


@pytest.mark.parametrize(
    ("rates", "passed"),
    [
        ([DetectionRates(100, 0.5, 0.59), DetectionRates(99, 0.5, 0.9), DetectionRates(0, None, None)], True),
        ([DetectionRates(100, 0.5, 0.5), DetectionRates(100, 0.5, 0.39)], False),
        ([DetectionRates(99, 0.5, 0.5)], False),
    ],
)
def test_only_bins_with_enough_objects_decide_the_check(rates, passed):
    check = Check({((n, None), (0, None)): each for n, each in enumerate(rates)}, {}, 10, 0.0)
    assert check.passed == check.as_data()["passed"] == passed
    assert ("more --frames" in check.as_text()) == any(each.objects < 100 for each in rates)


@pytest.mark.parametrize("seed", [0, 9999, 2**40])
def test_every_other_garage_has_an_evaluation_seed(seed):
    seeds = garage_seeds(seed, 100_000)
    assert max(seeds[::2]) < FIRST_EVALUATION_SEED <= min(seeds[1::2])
    assert garage_seeds(seed, 35) == seeds[:4]
