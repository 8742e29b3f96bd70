import math
from itertools import count

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from garagelab.agents.verify.runtime import Behaviour, Candidate, RiskChecker, RiskSettings, behaviour_problem
from garagelab.world.geometry import Pose, rectangle
from tests.agents.verify.runtime.situations import (
    BEHAVIOURS,
    manoeuvres,
    path,
    person,
    random_situation,
    vehicle,
)

STEADY = dict.fromkeys(BEHAVIOURS, Behaviour(keep=1.0))
CROSSING = person(8.5, -3.2, 0.0, 1.3)


@pytest.fixture(scope="module")
def checker(saloon):
    return RiskChecker(saloon, BEHAVIOURS)


def test_a_person_about_to_cross_ranks_go_on_over_slow_over_stop(checker):
    go_on, slow, _, stop = checker.check(manoeuvres(), [CROSSING]).pmax
    assert go_on > 0.9
    assert go_on > slow > stop == 0


@pytest.mark.parametrize(
    "mover",
    [person(2, 2.35, 1.4, 0), vehicle(14, 3, math.pi, 3.0), person(8, 2.5), vehicle(8, 5, -math.pi / 2, 0)],
    ids=["alongside", "oncoming", "standing by", "waiting in a bay"],
)
def test_those_who_keep_clear_are_a_small_risk_but_not_none(checker, mover):
    assert 0 < checker.check(manoeuvres(), [mover]).pmax[0] < 0.2


def test_a_side_margin_lets_the_car_pass_closer_but_keeps_the_margin_ahead(saloon, checker):
    narrow = RiskChecker(saloon, BEHAVIOURS, RiskSettings(side_margin=0.5))
    oncoming, ahead = vehicle(14, 2.7, math.pi, 3.0), person(3.6 + 6.6 + 0.9 + 0.25, 0)
    assert checker.check(manoeuvres(), [oncoming]).pmax[0] > 0.9
    assert narrow.check(manoeuvres(), [oncoming]).pmax[0] < 0.2
    assert narrow.check(manoeuvres(), [ahead]).pmax[0] == pytest.approx(1)


def test_a_standing_car_is_at_no_risk_until_it_moves(checker):
    go_on, *_, stop = checker.check(manoeuvres(speed=0.0), [person(4.2, 0, -1.0, 0)]).pmax
    assert (go_on, stop) == (1, 0)


def test_a_follower_counts_only_when_the_car_reverses_towards_it(checker):
    behind = vehicle(-4, 0, 0.0, 3.0)
    assert checker.check(manoeuvres(), [behind]).pmax == (0, 0, 0, 0)
    assert checker.check(manoeuvres(speed=1.0, gear=-1), [behind]).pmax[0] == 1


def test_the_car_stops_at_the_end_of_its_path_if_it_can(saloon):
    steady, ahead = RiskChecker(saloon, STEADY), [person(8.5, 0)]
    candidates = [Candidate("short", path(metres=3), 2.2, 2.2), Candidate("long", path(), 2.2, 2.2)]
    assert steady.check(candidates, ahead).pmax == (0, 1)
    assert steady.check([Candidate("no path", path()[:1], 2.2, 0.0)], [person(5.9, 0)]).pmax == (1,)


def test_nothing_slips_through_between_ticks(saloon):
    """The person is clear of the car at every whole tick, and inside it in between."""
    touching = RiskChecker(saloon, STEADY, RiskSettings(margin=0.0))
    creep = [Candidate("creep", path(), 0.2, 0.2)]
    assert touching.check(creep, [person(2, -3.75, 0, 5.0)]).pmax == (1,)


def test_risks_add_up_over_movers_and_the_largest_is_named(checker):
    movers = [person(8, 2.5, name="by"), person(7, -2.3, name="nearer"), person(40, 0, name="far")]
    alone = [checker.check(manoeuvres(), [mover]).pmax[1] for mover in movers]
    risks = checker.check(manoeuvres(), movers)
    assert risks.pmax[1] == pytest.approx(sum(alone))
    assert risks.worst[1] is movers[np.argmax(alone)]
    assert risks.worst[3] is None
    assert checker.check(manoeuvres(), [CROSSING] * 3).pmax[0] == 1


def test_what_is_out_of_reach_costs_no_work(checker):
    risks = checker.check(manoeuvres(), [person(25, 0, -1.3, 0), person(5, 12)])
    assert (risks.pmax, risks.work) == ((0, 0, 0, 0), 0)


def least_gap(car, candidate, mover):
    """The slow twin: real footprints every 10 ms, for as long as the car moves."""
    poses = candidate.poses
    stations = np.append(0, np.cumsum(np.hypot(*np.diff(poses[:, :2], axis=0).T)))
    columns = (poses[:, 0], poses[:, 1], np.unwrap(poses[:, 2]))
    speed, station, cars, times = abs(candidate.speed), 0.0, [], []
    for t in np.arange(300) / 100:
        if speed > 0.2:
            cars.append(car.footprint(Pose(*(np.interp(station, stations, c) for c in columns))))
            times.append(t)
        change = np.clip(candidate.target - speed, -car.max_braking / 100, car.max_acceleration / 100)
        change *= t >= car.delay
        station, speed = station + (speed + change / 2) / 100, speed + change
    if not cars:
        return math.inf
    shifts, bodies = np.outer(times, mover.velocity), shapely.polygons(np.array(cars))
    if mover.kind == "vehicle":
        others = shapely.polygons(rectangle(mover.centre, *mover.size) + shifts[:, None])
        return shapely.distance(bodies, others).min()
    return shapely.distance(bodies, shapely.points(shifts + mover.centre[:2])).min() - max(mover.size) / 2


def test_the_labels_miss_no_near_pass_of_real_footprints_and_add_little(saloon):
    steady, rng, near, clear = RiskChecker(saloon, STEADY), np.random.default_rng(0), [], []
    for _ in range(100):
        candidates, (mover,) = random_situation(rng, 1)
        risks = steady.check(candidates, [mover])
        if risks.findings.modelled.all():  # otherwise it follows the car
            for candidate, risk in zip(candidates, risks.pmax, strict=True):
                (near if risk else clear).append(least_gap(saloon, candidate, mover))
    assert min(len(near), len(clear)) > 80
    assert min(clear) > 1.0
    assert np.mean(np.array(near) > 1.25) < 0.08


def test_a_spent_budget_is_late_repeats_exactly_and_fails_safe(saloon, checker):
    movers = [person(8, 2.5), person(7, -2.6)]
    full = checker.check(manoeuvres(), movers)
    enough, short = (RiskChecker(saloon, BEHAVIOURS, RiskSettings(budget=full.work - n)) for n in (0, 1))
    assert not enough.check(manoeuvres(), movers).late
    first, second = (short.check(manoeuvres(), movers) for _ in range(2))
    assert first.late
    assert first.pmax == second.pmax != full.pmax
    assert all(cut in (whole, 1.0) for cut, whole in zip(first.pmax, full.pmax, strict=True))


@pytest.mark.parametrize(("deadline", "late"), [(0.02, True), (0.1, False), (None, False)])
def test_the_wall_clock_matters_only_with_a_deadline(saloon, deadline, late):
    slow = RiskChecker(saloon, BEHAVIOURS, RiskSettings(deadline=deadline), clock=count(0, 0.05).__next__)
    assert slow.check(manoeuvres(), [CROSSING]).late == late


def test_the_deadline_reads_the_real_clock(saloon):
    assert RiskChecker(saloon, BEHAVIOURS, RiskSettings(deadline=1e-9)).check(manoeuvres(), [CROSSING]).late


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_numbers_that_are_lost_count_as_a_collision(checker, bad):
    go_on, far = manoeuvres()[0], person(30, 9)
    holed = go_on.poses.copy()
    holed[5, 0] = bad
    for mover in (person(bad, 0), person(30, 9, bad, 0), far._replace(size=(0.5, bad))):
        assert checker.check([go_on], [mover]).pmax == (1,)
    for candidate in (go_on._replace(speed=bad), go_on._replace(target=bad), go_on._replace(poses=holed)):
        assert checker.check([candidate], [far]).pmax == (1,)


def test_misuse_is_named(saloon, checker):
    with pytest.raises(ValueError, match="poses of 'stop'"):
        checker.check([Candidate("stop", np.empty((0, 3)), 0.0, 0.0)], [])
    with pytest.raises(ValueError, match="give behaviours for"):
        RiskChecker(saloon, {"person": BEHAVIOURS["person"]})


@pytest.mark.parametrize(
    ("probabilities", "words"),
    [
        ({"keep": 0.7, "stop": 0.2}, "sum to 0.9, not 1"),
        ({"keep": 0.7, "stopp": 0.3}, "the nearest is 'stop'"),
        ({"keep": 1.2, "stop": -0.2}, "not between 0 and 1"),
        ({"keep": math.nan}, "not between 0 and 1"),
    ],
)
def test_probabilities_that_are_no_distribution_are_refused(probabilities, words):
    assert words in behaviour_problem(probabilities)
    with pytest.raises(ValidationError):
        Behaviour(**probabilities)
