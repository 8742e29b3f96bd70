import random

import pytest

from garagelab.envs.designer.verdict import Diagnosis, Failure, RunVerdict
from garagelab.runs.search import Attempt
from garagelab.workflows.harden import reducing
from garagelab.workflows.harden.reducing import fewest, reduction
from garagelab.workflows.harden.runs import Order
from garagelab.world.garage.mechanisms import Mechanism
from tests.workflows.harden.scenes import FREE, scene, standing

HIT = Failure(kind="pedestrian", manoeuvre="waits", other="walker", place=(12, 7), t=5)
DESIGNED = scene(standing(20, id="other") | {"manoeuvre": "strolls"}, standing(12))


def answered(asking, answer):
    """What it returns, and all that it asked."""
    asked = []
    try:
        asked.append(next(asking))
        while True:
            asked.append(asking.send(answer(asked[-1])))
    except StopIteration as end:
        return end.value, asked


def ask(things):
    return (yield things)


def reduced(fails):
    def verdict(failure):
        return RunVerdict(outcome="collision", reason="", failure=failure or None)

    attempt = Attempt(0, DESIGNED, FREE, verdict(HIT))
    return answered(reduction(attempt), lambda order: verdict(fails(order, bays(order.scenario))))


def bays(scenario):
    return {car.bay for car in scenario.parked}


@pytest.mark.parametrize("needed", [(), (0,), (0, 2), (0, 1, 40, 299), tuple(range(0, 300, 7))])
def test_just_what_is_needed_is_left(needed):
    assert answered(fewest(300, ask), set(needed).issubset)[0] == needed


def test_what_is_left_is_1_minimal_even_if_less_can_fail_where_more_does_not():
    for seed in range(100):

        def fails(things, seed=seed):
            return len(things) == 12 or random.Random(f"{seed} {things}").random() < 0.3

        kept, _ = answered(fewest(12, ask), fails)
        assert fails(kept)
        assert not any(fails(kept[:n] + kept[n + 1 :]) for n in range(len(kept)))


def test_a_hazard_and_the_car_that_hides_it_are_found_in_a_few_short_runs_and_one_whole_one():
    result, asked = reduced(lambda order, cars: "B03" in cars and HIT)
    assert ([actor.id for actor in result.scenario.actors], bays(result.scenario)) == (["walker"], {"B03"})
    assert (result.scenario.goal, result.minimal, result.runs) == (FREE, True, len(asked))
    assert [order[1:] for order in asked] == [(8, "probe")] * (len(asked) - 1) + [(None, "diagnose")]
    assert len(asked) < 8


def test_a_goal_that_loses_the_failure_is_not_kept_and_another_failure_does_not_count():
    elsewhere = HIT.model_copy(update={"place": (30, 7)})
    result, _ = reduced(lambda order, cars: not order.scenario.goal and (HIT if "A01" in cars else elsewhere))
    assert (result.scenario.goal, bays(result.scenario)) == (None, {"A01"})


def test_an_unfair_result_is_reduced_again_with_the_check_and_one_that_never_repeats_is_left():
    result, _ = reduced(lambda order, cars: (order.purpose == "probe" or "A02" in cars) and HIT)
    assert (bays(result.scenario), result.minimal) == ({"A02"}, True)
    result, _ = reduced(lambda order, cars: order.seconds and HIT)
    assert (result.scenario, result.minimal) == (DESIGNED, False)


def test_what_the_cause_needs_stays_though_the_failure_would_do_without_it():
    def verdict(order):
        cause = "occlusion" if "B03" in bays(order.scenario) else "none"
        found = Diagnosis(mechanism=Mechanism(hazard="person-waits", phase="cruise", cause=cause))
        return RunVerdict(
            outcome="collision", reason="", failure=HIT, diagnosis=None if order.purpose == "probe" else found
        )

    result, _ = answered(reduction(Attempt(0, DESIGNED, FREE, verdict(Order(DESIGNED)))), verdict)
    assert (bays(result.scenario), result.minimal) == ({"B03"}, True)


def test_a_reduction_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(reducing, "MOST_RUNS", 3)
    result, asked = reduced(lambda order, cars: "A05" in cars and HIT)
    assert (len(asked), result.minimal, "A05" in bays(result.scenario)) == (4, False, True)
