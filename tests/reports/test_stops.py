"""Why the car stopped, from drivers that follow a script."""

from dataclasses import replace

import numpy as np
import pytest

from garagelab.reports.key_moments import key_moments
from garagelab.reports.stops import find_stops, present_reasons
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import Command
from tests.reports.recordings import Silent, hall, record


class Scripted:
    """From each time on, gives a command and has some thoughts."""

    def __init__(self, *script):
        self.script = script

    def reset(self, briefing):
        self.pose = briefing.start_guess

    def step(self, frame):
        _, command, self.mind = [line for line in self.script if line[0] < frame.t + 0.01][-1]
        return command

    def thoughts(self):
        return Thoughts(**{"pose": self.pose} | self.mind)


GO, HALT = Command(speed=1.0), Command()
HERE = {"pose": (9.0, 10.0, 0.0)}
SHORT, LONG = np.array([[5.0, 10, 0], [9, 10, 0]]), np.array([[5.0, 10, 0], [30, 10, 0]])


def drive(*script):
    return record(hall(seconds=6), Scripted(*script))


def test_the_reason_is_what_held_the_car_when_it_began_to_brake():
    recording = drive(
        (0, Command(speed=2.0), {}),
        (1.5, GO, {"held_by": "It is dark"}),
        (2, HALT, {"held_by": "A cat"}),
        (2.2, HALT, {"held_by": "A cat; A dog"}),
        (3, HALT, {}),
        (4, GO, {"held_by": "It is dark"}),
        (5, GO, {}),
    )
    (stop,) = find_stops(recording)
    assert (stop.braked, stop.reason, stop.later, stop.held) == (20, "A cat", ("A dog",), True)
    at_rest = sum(abs(moment.truth.speed) < 0.05 for moment in recording.moments[10:])
    assert stop.seconds == pytest.approx(at_rest / 10)
    reasons = present_reasons(recording.moments, [stop])
    assert [reasons[step] for step in (5, 16, 25, 35, 55)] == ["", "It is dark", "A cat; A dog", "A cat", ""]


def test_a_stop_keeps_its_reason_if_the_driver_wants_to_go_before_the_car_is_at_rest():
    recording = drive((0, GO, {}), (2, HALT, {"held_by": "A cat"}), (2.4, GO, {"held_by": "It is dark"}))
    (stop,) = find_stops(recording)
    assert recording.moments[stop.first].thoughts.held_by == "It is dark"
    assert (stop.reason, stop.later) == ("A cat", ())


@pytest.mark.parametrize(
    ("waiting", "then", "reason"),
    [
        ((HALT, {}), (Command(speed=-1.0), {}), "Changing gear"),
        ((Command(steer=0.4), {}), (Command(speed=1.0, steer=0.4), {}), "Turning the wheels"),
        ((Command(steer=0.4), {}), (Command(speed=-1.0), {}), "Changing gear and turning the wheels"),
        ((HALT, HERE | {"path": SHORT}), (GO, {"path": LONG, "chosen_bay": "B0"}), "Planning the manoeuvre"),
        ((HALT, HERE | {"path": SHORT}), (GO, {"path": LONG}), "Planning the way on"),
        ((HALT, HERE | {"path": LONG}), (GO, {"path": SHORT}), "No reason given"),
        ((HALT, {"risk": (("going on", 0.9), ("stopping", 0.0))}), (GO, {}), "Going on is risky"),
        ((HALT, {"risk": (("going on", 0.1), ("stopping", 0.0))}), (GO, {}), "No reason given"),
        ((HALT, {}), (Command(claim="no_free_bay"), {}), "No free bay"),
    ],
)
def test_where_nothing_held_the_car_the_record_says_what_it_was_doing(waiting, then, reason):
    assert [stop.reason for stop in find_stops(drive((0, GO, {}), (2, *waiting), (4, *then)))] == [reason]


def test_only_a_long_wait_at_the_start_is_a_stop():
    assert find_stops(drive((0, GO, {}))) == []
    assert [stop.reason for stop in find_stops(drive((0, HALT, {}), (2, GO, {})))] == ["Waiting to set off"]


def test_no_reason_is_made_up_for_a_silent_driver():
    assert [stop.reason for stop in find_stops(record(hall(), Silent()))] == ["No reason given"]


def test_a_stop_for_a_vehicle_is_not_captioned_with_a_bystander(recording):
    moments = [
        replace(m, thoughts=replace(m.thoughts, held_by="A vehicle is near")) for m in recording.moments
    ]
    story = {moment.title: moment.detail for moment in key_moments(replace(recording, moments=moments))}
    assert "Stopped near a person" not in story
    assert story["Stopped"].startswith("A vehicle is near. Stands for")


def test_the_story_of_leaving_has_the_way_out_and_no_choice_of_bay(recording):
    leaving = replace(recording, result=recording.result.model_copy(update={"task": "leave"}))
    story = {moment.title: moment.detail for moment in key_moments(leaving)}
    assert story["Leaving the bay"].startswith("Driving out at")
    assert "Choosing a bay" not in story
    assert "Free bays" not in story["Setting off"]


def test_a_driver_that_wavers_while_it_brakes_makes_one_stop_from_where_it_began():
    cat = {"held_by": "A cat"}
    script = (0, Command(speed=1.8), {}), (2, HALT, cat), (2.6, GO, {}), (2.7, HALT, cat), (4, GO, {})
    recording = drive(*script)
    moving = [abs(moment.truth.speed) > 0.05 for moment in recording.moments[20:40]]
    assert moving != sorted(moving, reverse=True)  # it twitches after it has come to rest
    assert [(stop.braked, stop.reason) for stop in find_stops(recording)] == [(20, "A cat")]


def test_moving_on_for_a_metre_parts_two_stops():
    recording = drive((0, GO, {}), (1, HALT, {}), (2.5, GO, {}), (3.5, HALT, {}), (5, GO, {}))
    assert [stop.braked for stop in find_stops(recording)] == [10, 35]


def test_what_held_the_car_in_its_first_cycle_alone_is_not_why_it_waited():
    (stop,) = find_stops(drive((0, HALT, {"held_by": "Nothing is safe"}), (0.1, HALT, {}), (2, GO, {})))
    assert (stop.reason, stop.later) == ("Waiting to set off", ())
    (stop,) = find_stops(drive((0, HALT, {"held_by": "A cat"}), (2, GO, {})))
    assert stop.reason == "A cat"
