"""The sentence that says why a run ended as it did."""

import math

import numpy as np
import pytest

from garagelab.platform.referee import Referee
from garagelab.runs.ending import Log, ending_of
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Command
from tests.platform.yards import block, yard

BAYS = [
    {"id": "A1", "polygon": block(-2.5, -1.25, 2.5, 1.25)},
    {"id": "A2", "polygon": block(-2.5, 1.25, 2.5, 3.75)},
]
LONG = [{"id": "A1", "polygon": block(-2.5, -1.25, 14, 1.25)}]


def reason(vehicle, middle, speed=0.0, steps=30, claim="driving", **scenario):
    """Of a run whose time is up with the middle of the car at this pose."""
    end = Pose(*middle).ahead(-vehicle.centre_offset)._replace(heading=middle[2])
    scene = yard(**{"bays": BAYS} | scenario).model_copy(update={"start": end})
    referee, log, command = Referee(scene, vehicle), Log(), Command(claim=claim)
    actors = np.array([(*actor.track[0][1:], 0) for actor in scene.actors]).reshape(-1, 3)
    for step in range(steps + 1):
        truth = Truth(step / 10, end.ahead(speed * (step - steps) / 10), speed, 0.0, actors)
        referee.observe(truth)
        log.add(truth, command)
        if ending := ending_of(referee, truth, command, log, steps / 10, scene.task):
            return ending[1]
    raise AssertionError("it never ended")


@pytest.mark.parametrize(
    ("middle", "more", "said"),
    [
        ((0, -0.42, 0), {}, "in bay A1, but 0.42 m off centre sideways and 0.07 m over the line."),
        ((-1, 0, math.pi), {}, "in bay A1, but 1.00 m off centre lengthways and 0.75 m over the line."),
        ((0, 0, math.radians(7)), {}, "in bay A1, but 7° askew (5° is allowed)."),
        ((0, 0, math.radians(5.01)), {}, "in bay A1, but 5.1° askew (5° is allowed)."),
        ((0, 0, 0), {"speed": 0.05}, "in bay A1, but not at rest (0.05 m/s)."),
        ((0, 0, 0), {"steps": 4}, "in bay A1, but at rest for only 0.4 s of the 1 s needed."),
        ((0, 0, 0), {"goal": "A2"}, "in bay A1, but was sent to bay A2."),
        ((-5, 0, 0), {"goal": "A2"}, "beside bay A2, but 2.50 m off centre sideways, 5.00 m off centre"),
        (
            (0, 0, 0),
            {"bays": [{"id": "S", "polygon": block(-2, -1, 2, 1)}]},
            "too large for a bay of 4.00 m by",
        ),
        (
            (0, 0, 0),
            {"bays": LONG, "actors": [{"id": "van", "kind": "vehicle", "track": [(0, 10, 0)]}]},
            "in bay A1, which is taken by van.",
        ),
        (
            (0, 0, 0),
            {"bays": LONG, "parked": [{"bay": "A1", "centre": (10, 0, 0), "size": (4, 1.7, 1.5)}]},
            "in bay A1, which is taken by a parked car.",
        ),
    ],
)
def test_a_timeout_at_a_bay_says_what_was_missing(saloon, middle, more, said):
    assert said in reason(saloon, middle, **more).partition(" s. The car is ")[2]


def test_far_from_every_bay_nothing_is_added(saloon):
    assert reason(saloon, (20, 0, 0)) == "Not parked after 3 s."


def test_a_false_claim_to_have_parked_is_told_the_same(saloon):
    claimed = "The driver says that it has parked, and it has not. The car is "
    assert reason(saloon, (0, -0.42, 0), claim="parked").startswith(f"{claimed}in bay A1, but 0.42 m off")
    assert reason(saloon, (20, 0, 0), claim="parked") == f"{claimed}near no bay that it may park in."


def test_a_bay_is_called_by_its_id_unless_that_is_goal(saloon):
    assert reason(saloon, (0, 0, 0)) == "Parked in bay A1."
    assert (
        reason(saloon, (0, 0, 0), bays=[BAYS[0] | {"id": "goal"}], goal="goal") == "Parked in the given bay."
    )


GIANT = {"id": "ann", "kind": "pedestrian", "track": [(0, 15, 0)], "size": (50, 50, 175)}


@pytest.mark.parametrize(
    ("heading", "more", "said"),
    [
        (0, {"actors": [GIANT]}, "In actors[0].size, [50, 50, 175] looks like centimetres."),
        (90, {"walls": [block(-9, 1.5, 9, 2)]}, "In start, the heading 90 looks like degrees."),
        (
            0,
            {"parked": [{"bay": "A2", "centre": (1, 0, 0), "size": (4, 2, 1)}]},
            "is not in its bay, A2, but in",
        ),
        (0, {"walls": [block(-9, 0.5, 9, 2)]}, "Check `start`, which is the middle of the rear axle"),
    ],
)
def test_a_start_in_contact_says_what_looks_wrong(saloon, heading, more, said):
    assert said in reason(saloon, (0, 0, heading), **more).partition("The run starts in contact.")[2]
