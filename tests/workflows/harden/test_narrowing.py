"""What is designed when a search is narrowed, or made at bays, in a scenario or by the user's method."""

from pathlib import Path

import numpy as np
import pytest
import shapely

from garagelab.agents.rl.beside import is_beside
from garagelab.envs.designer.verdict import RunVerdict
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.scenarios.designer.grounds import GivenScenario, Lots, load_ground
from garagelab.garage_gen.scenarios.solids import car_boxes, solids_of
from garagelab.platform.fairness import check_scenario
from garagelab.runs.search import SearchSettings
from garagelab.workflows.harden.narrowing import narrowed
from garagelab.workflows.harden.search import check_search, search
from garagelab.world.errors import InputError
from garagelab.world.garage.bay_entries import marker_of
from garagelab.world.garage.mechanisms import hazard_of
from tests.aisle import PLAN as AISLE
from tests.workflows.harden.scenes import under_test

PLAN = load_plan("random:3")
METHOD = """
class Vans:
    lessons = []
    def weights(self, decision, options):
        return [decision != "cover" or option["cover"] == 1 for option in options]
    def learn(self, designs, rewards):
        self.lessons.append((designs, rewards))

class Short:
    def weights(self, decision, options):
        return [1]

class Negative:
    def weights(self, decision, options):
        return [-1 for _ in options]

class Raises:
    def weights(self, decision, options):
        return options["nope"]
"""


def designed(vehicle, ground=PLAN, driver=None, budget=4, method="random", **asked):
    settings = SearchSettings(budget=budget, method=method, **asked)
    settings = narrowed(settings, ground, driver or under_test(), parks_only=False)
    attempts = search(
        ground, vehicle, settings, lambda batch: [RunVerdict(outcome="parked", reason="")] * len(batch)
    )
    return [attempt.scenario for attempt in attempts]


@pytest.mark.parametrize("hazard", ["car-pulls-out", "child-steps-out"])
def test_only_the_hazard_that_is_asked_for_is_designed_even_by_the_trained_designer(hazard, saloon):
    scenarios = designed(saloon, hazard=hazard, method="rl", budget=3)
    assert {hazard_of(actor) for each in scenarios for actor in each.actors} == {hazard}
    assert [breach for each in scenarios for breach in check_scenario(each, saloon)] == []


def test_for_occlusion_the_actor_waits_out_of_the_cars_sight(saloon):
    for scenario in designed(saloon, cause="occlusion", method="rl"):
        (actor,) = scenario.actors
        sight = shapely.LineString([scenario.start[:2], actor.track[0][1:]])
        assert solids_of(scenario).query(sight, "intersects").size


def test_for_light_paint_and_height_the_designs_have_that_to_put_right(saloon):
    seeing = under_test(rig="production", scanner="none")
    light, paint, height = (designed(saloon, PLAN, seeing, 2, cause=c) for c in ("light", "paint", "height"))
    assert {each.garage.light for each in light} == {"dim"}
    assert min(each.garage.line_wear for each in paint) > 0.8
    assert {actor.figure for each in height for actor in each.actors} == {"child"}


@pytest.mark.parametrize("ground", [Lots(), PLAN], ids=["lots", "plan"])
def test_at_a_bay_the_car_starts_where_a_parking_policy_does_and_has_room_to_get_in(ground, saloon):
    for scenario in designed(saloon, ground, budget=8, phase="manoeuvre"):
        bay = marker_of(scenario.garage, scenario.goal)
        assert is_beside(bay, scenario.start.ahead(saloon.centre_offset), np.full(720, np.inf))
        parked = shapely.Polygon(saloon.footprint(bay.centre.ahead(-saloon.centre_offset)))
        assert shapely.distance(car_boxes(scenario.parked), parked).min() > 0.149
        assert check_scenario(scenario, saloon) == []


def test_a_pillar_stands_at_the_bay_if_that_is_the_hazard_and_a_car_that_leaves_starts_in_one(saloon):
    for scenario in designed(saloon, Lots(), hazard="pillar"):
        bay = shapely.Polygon(scenario.garage.bays[0].polygon)
        assert min(bay.distance(shapely.Polygon(each)) for each in scenario.garage.pillars) <= 0.6
    for scenario in designed(saloon, budget=2, phase="leave"):
        car = shapely.Polygon(saloon.footprint(scenario.start))
        assert any(shapely.Polygon(bay.polygon).contains(car) for bay in scenario.garage.bays)
        assert (scenario.task, scenario.goal) == ("leave", None)


def test_a_scenario_keeps_its_edits(saloon, tmp_path):
    (tmp_path / "plan.yaml").write_text(AISLE.replace("8.4, 8.4", "25, 25") + "settings: {light: dim}\n")
    (file := tmp_path / "mine.yaml").write_text(
        "plan: plan.yaml\ngoal: A12\nparked: [{bay: A13, body: van, colour: '#123456'}]\n"
        "objects: [{id: cone, kind: cone, centre: [52, 10.9, 0]}]\n"
        "actors: [{id: person-1, kind: pedestrian, track: [[0, 55, 5.8]]}]\n"
    )
    ground = load_ground(file)
    given, (at_the_bay,) = ground.scenario, designed(saloon, ground, budget=1, phase="manoeuvre")
    for scenario in (*designed(saloon, ground, budget=2), at_the_bay):
        assert (scenario.objects, scenario.actors[-1]) == (given.objects, given.actors[0])
        assert (scenario.garage.pillars, scenario.garage.light) == (given.garage.pillars, "dim")
        assert (len(scenario.actors) > 1) == (scenario is not at_the_bay)
    van = next(car for car in given.parked if car.bay == "A13")
    assert (at_the_bay.goal, van in at_the_bay.parked) == ("A12", True)


def test_a_scenario_that_leaves_no_fair_design_is_refused_with_the_reason(saloon, monkeypatch):
    monkeypatch.setattr("garagelab.workflows.harden.search._TRIES", 2)
    (given,) = designed(saloon, Lots(), budget=1)
    dash = {"id": "dash", "kind": "pedestrian", "track": [(0, 17, 1), (0.4, 17, 3)]}
    ground = GivenScenario.of(given.model_validate(dict(given) | {"actors": [dash]}), "mine", "mine.json")
    with pytest.raises(InputError, match=r"mine.json.*dash reaches 5.00 m/s.*unfair"):
        check_search(ground, saloon, SearchSettings(method="random", phase="manoeuvre"))


def test_a_method_of_the_users_chooses_and_is_told_the_rewards(saloon, tmp_path):
    (file := tmp_path / "own_vans.py").write_text(METHOD)
    designed(saloon, method=f"{file}:Vans", hazard="person-steps-out")
    ((designs, rewards),) = __import__("own_vans").Vans.lessons
    covers = [option["cover"] for design in designs for decision, option in design if decision == "cover"]
    assert (set(covers), np.shape(rewards)) == ({1}, (4,))


@pytest.mark.parametrize(
    ("name", "words"),
    [("Short", "each of the 9 options"), ("Negative", "from 0 up"), ("Raises", "TypeError.*line")],
)
def test_its_mistakes_are_named(name, words, saloon, tmp_path):
    (file := Path(tmp_path, "wrong.py")).write_text(METHOD)
    with pytest.raises(InputError, match=f"wrong.py:{name}.*pillars.*{words}"):
        designed(saloon, method=f"{file}:{name}")
