"""With no map, no ideal scanner and no marker sensor."""

import pytest

from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from tests.agents.skills.perception.test_recovery import pillars_after, scene

SPEC = RunSpec(agent="valet", rig="production", scanner="none", ranging="modelled", no_map=True)


def one_free_bay(wear):
    scenario = scene(pillars_after(8).model_copy(update={"line_wear": wear}), 0, 1.0)
    free = sorted(scenario.parked, key=lambda car: car.centre.x)[5]
    parked = tuple(car for car in scenario.parked if car is not free)
    return scenario.model_copy(update={"parked": parked, "time_limit": 25 if wear == 1 else 90}), free.bay


@pytest.mark.parametrize("wear", [0.0, pytest.param(0.3, marks=pytest.mark.slow)])
def test_it_passes_the_taken_bays_and_parks_in_the_free_one(wear):
    (scenario, bay), moments = one_free_bay(wear), []
    result = Runner(SPEC).run(scenario, watch=moments.append)
    assert (result.outcome, result.bay, result.contacts) == ("parked", bay, 0)
    assert not any(moment.frame.markers for moment in moments)


def test_with_no_paint_it_finds_no_bay():
    moments = []
    result = Runner(SPEC).run(one_free_bay(1.0)[0], watch=moments.append)
    assert result.distance > 15
    assert result.contacts == 0
    assert not any(moment.thoughts.free_bays for moment in moments)
