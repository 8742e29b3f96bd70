import math

import numpy as np
import pytest

from garagelab.envs.designer.verdict import RunVerdict
from garagelab.runs.judging import judge, nearness, probe
from garagelab.runs.parallel import Where
from garagelab.runs.parallel.journal import open_journal
from garagelab.runs.runner import Runner
from garagelab.workflows.harden.runs import Order, open_runs
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from tests.aisle import LINE, motorist
from tests.workflows.harden.scenes import scene, standing, under_test


def test_running_into_somebody_is_a_failure_unless_the_run_is_cut_before_it():
    blind, hazard = under_test(), scene(standing(12))
    verdict = judge(blind, hazard)
    failure = verdict.failure
    assert (failure.kind, failure.manoeuvre, failure.other) == ("pedestrian", "waits", "walker")
    assert (failure.place, verdict.nearness) == (pytest.approx((11.75, LINE), abs=0.1), 1)
    assert judge(blind, hazard, failure.t + 1) == verdict
    assert probe(blind, hazard).failure == failure
    early = judge(blind, hazard, failure.t - 1)
    assert (early.outcome, early.failure, 0.4 < early.nearness < 0.7) == ("timeout", None, True)


def test_an_unfair_scenario_has_no_failure_but_a_probe_does_not_look():
    too_near = scene(standing(7))
    verdict = judge(under_test(), too_near)
    assert (verdict.outcome, verdict.failure, len(verdict.unfair) > 0) == ("collision", None, True)
    assert probe(under_test(), too_near).failure.kind == "pedestrian"


@pytest.mark.slow
def test_running_out_of_time_is_a_failure_only_where_valet_parks():
    assert judge(under_test("Still"), scene(seconds=2)).failure is None
    failure = judge(under_test("Still"), scene(seconds=60)).failure
    assert (failure.kind, failure.place, failure.t) == ("timeout", (1.5, LINE), 60)


@pytest.mark.parametrize(
    ("speed", "ahead", "aside", "seconds"),
    [(2, 3, 0, 1.5), (1, 3, 0, 3), (-2, 3, 0, math.inf), (0, 1, 0, math.inf), (2, -2, 3, math.inf)],
)
@pytest.mark.parametrize(("actor", "half"), [(standing(0), 0.25), (motorist((0, 0, 0)), 2.25)])
def test_nearness_goes_by_the_time_that_the_car_needs_to_close_the_gap(
    saloon, actor, half, speed, ahead, aside, seconds
):
    pose = Pose(3, 4, 2.0)
    there = pose.compose(Pose(saloon.front + ahead + half, aside, 0))
    truths = [Truth(0, pose, speed, 0, np.array([there]))]
    assert nearness(scene(actor), saloon, truths) == pytest.approx(math.exp(-seconds / 1.5), abs=1e-3)


@pytest.mark.parametrize(("pace", "near"), [(0.0, math.exp(-1 / 1.5)), (0.5, 0.0)])
def test_creeping_up_to_somebody_is_near_a_failure_only_if_they_stand(saloon, pace, near):
    places = [(saloon.front + 0.25 + 0.09, pace * t, 0) for t in (-0.1, 0)]
    truths = [Truth(k / 10, Pose(0.009 * (k - 1), 0, 0), 0.09, 0, np.array([places[k]])) for k in (0, 1)]
    assert nearness(scene(standing(0)), saloon, truths) == pytest.approx(near, abs=1e-3)


def test_verdicts_come_in_order_and_only_once_but_a_confirmation_is_a_run_of_its_own(tmp_path, monkeypatch):
    ran = []
    monkeypatch.setattr(Runner, "limit", None)
    monkeypatch.setattr(
        "garagelab.workflows.harden.runs.judge",
        lambda _, one, cut: ran.append(one.seed) or RunVerdict(outcome="left", reason=str(one.seed)),
    )
    a, b = scene(seed=1), scene(seed=2)
    with open_journal(tmp_path / "journal", RunVerdict) as journal:
        with open_runs(under_test(), Where(1), journal) as runs:
            assert [verdict.reason for verdict in runs.judge([b, a, b])] == ["2", "1", "2"]
            assert (runs.judge([a])[0].reason, ran) == ("1", [2, 1])
            runs.carry_out([Order(a, None, "confirm"), Order(a, 3)])
        with open_runs(under_test("Still"), Where(1), journal) as runs:
            runs.judge([b])
    assert ran == [2, 1, 1, 1, 2]
