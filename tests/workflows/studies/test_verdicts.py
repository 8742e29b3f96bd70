from itertools import combinations, product

import pytest

from garagelab.workflows.studies.light import LIGHTS, light_verdicts
from garagelab.workflows.studies.occlusion_verdicts import InRow, occlusion_verdicts
from garagelab.workflows.studies.scenes import PLACES, VEHICLES
from garagelab.workflows.studies.sightings import TargetView
from garagelab.workflows.studies.verdicts import PAPER_ALONE, PAPER_LIGHT


def those(verdicts, agrees):
    return {verdict.id for verdict in verdicts if verdict.agrees is agrees}


def light(change):
    """The verdicts on the paper's own figures, each changed by so much."""
    return light_verdicts(
        {
            (*key, level): [TargetView("", figure + change(*key, level), 1.0, "none", 10.0, 50.0)]
            for key, row in PAPER_LIGHT.items()
            for level, figure in zip(LIGHTS, row, strict=True)
        }
    )


@pytest.mark.parametrize(
    ("change", "differing"),
    [
        (lambda background, paint, level: 0.0, set()),
        (lambda background, paint, level: 0.08, {"figures"}),
        (lambda background, paint, level: -0.3 * (level == "dim"), {"light", "recognised", "figures"}),
        (lambda background, paint, level: -0.04 * (paint == "white"), {"paint"}),
        (lambda background, paint, level: -0.04 * background, {"background"}),
    ],
)
def test_each_light_verdict_follows_the_numbers(change, differing):
    verdicts = light(change)
    assert (those(verdicts, False), those(verdicts, None)) == (differing, set())


def test_a_detector_that_sees_little_does_not_show_that_light_has_no_impact():
    assert those(light(lambda *_: -0.8), True) == set()


def occlusion(
    driven=lambda visible, part: 0.9 if part == "left" else 0.8,
    paired=lambda place, size, blocker: 0.9 - 0.2 * (place == "far") - 0.2 * (size > blocker),
    alone=lambda size, place: PAPER_ALONE[size][place],
    parts=("left", "right"),
):
    """By default, numbers that bear the paper out. Sizes sort as large < medium < small."""
    drives = [TargetView("", driven(v, part), v, part) for v, part in product((0.2, 0.6, 0.8), parts)] * 3
    lone = [InRow(p, s, {}, TargetView("", alone(s, p), 1.0)) for s, p in product(VEHICLES, PLACES)]
    pairs = [
        InRow(back, size, {front: blocker}, TargetView("", paired(back, size, blocker), 0.5))
        for (front, back), size, blocker in product(combinations(PLACES, 2), VEHICLES, VEHICLES)
    ]
    return occlusion_verdicts(drives, lone, pairs)


@pytest.mark.parametrize(
    ("numbers", "differing"),
    [
        ({}, set()),
        ({"driven": lambda visible, part: 0.9}, {"part"}),
        ({"driven": lambda visible, part: 0.6 if part == "left" else 0.5}, {"mild"}),
        ({"driven": lambda visible, part: (visible > 0.4) * (0.9 if part == "left" else 0.8)}, {"extent"}),
        ({"paired": lambda place, size, blocker: 0.9 - 0.2 * (size > blocker)}, {"farther"}),
        ({"paired": lambda place, size, blocker: 0.9 - 0.2 * (place == "far")}, {"larger"}),
        ({"alone": lambda size, place: 0.99}, {"figures"}),
        ({"alone": lambda size, place: 0.7 if place == "far" else 0.9}, {"figures", "recognised"}),
    ],
)
def test_each_occlusion_verdict_follows_the_numbers(numbers, differing):
    verdicts = occlusion(**numbers)
    assert (those(verdicts, False), those(verdicts, None)) == (differing, set())


def test_no_verdict_is_given_on_what_the_frames_do_not_show():
    assert those(occlusion(parts=("left",)), None) == {"part"}
    assert those(occlusion(alone=lambda size, place: 0.0), True) == set()
