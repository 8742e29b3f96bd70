from itertools import pairwise

import numpy as np
import pytest

from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.difficulty import BANDS, difficulty
from garagelab.garage_gen.difficulty.ground import Ground
from garagelab.garage_gen.difficulty.heat import heat_map
from garagelab.garage_gen.difficulty.route import nominal_route
from garagelab.garage_gen.difficulty.score import level_of
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.scenarios.hazards.bay_start import standing_in
from garagelab.garage_gen.settings import GarageSettings, ScenarioSettings
from garagelab.world.garage.scenario import Scenario
from tests.garage_gen.scene.samples import bare, block, hall

LINE, CROSSING = 6.5, 30.0  # y of the car, and x at which its way is crossed
SCREEN = block(24, 1, 29.6, 4.8)  # hides the start of a crossing from the car


def street(*actors, pillars=(SCREEN,), **changes):
    """A lane 6 m wide along y = 8, with one bay at its far end."""
    garage = {
        "walls": [],
        "pillars": pillars,
        "bays": [{"id": "a", "polygon": block(50, 11, 52.5, 16), "heading": np.pi / 2}],
        "lanes": {"nodes": [(0, 8), (60, 8)], "edges": [{"start": 0, "end": 1, "width": 6}]},
    }
    return Scenario.model_validate({"garage": garage, "start": (2, LINE, 0), "actors": actors} | changes)


def runner(lead, x=CROSSING, **changes):
    """At 2.5 m/s, and in the car's way `lead` seconds before its nose is due."""
    seconds = lead + (LINE - 0.9 - 0.25 - 1.5) / 2.5
    cue = {"line": [(x - 0.25, 5), (x - 0.25, 11)], "seconds": (seconds, seconds)}
    return {"id": "r", "kind": "pedestrian", "track": [(0, x, 1.5), (4, x, 11.5)], "cue": cue} | changes


@pytest.fixture
def late(saloon):
    return lambda *actors, **changes: difficulty(street(*actors, **changes), saloon).parts.late_sight


def test_the_bands_tile_the_scale():
    ends = [end for band in BANDS.values() for end in band]
    assert (ends[0], ends[-1]) == (0, 1)
    assert ends[1:-1:2] == ends[2::2]
    assert [level_of(low) for low, _ in BANDS.values()] == list(BANDS)
    assert level_of(1.0) == "extreme"


def test_a_runner_is_late_only_from_behind_something(late):
    assert late(runner(0.1)) > 0.9
    assert late(runner(0.1), pillars=()) < 0.1


def test_lateness_falls_by_degrees_as_the_runner_comes_sooner(late, saloon):
    leads = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1.2, 3.0)
    values = [late(runner(lead)) for lead in leads]
    assert all(a > b for a, b in pairwise(values))
    assert values[-1] < 0.01
    assert {difficulty(street(runner(lead)), saloon).level for lead in leads} == set(BANDS)


def test_being_walked_into_is_not_late_sight(late):
    assert late(runner(-1.0)) < 0.05


def test_a_cue_that_never_comes_starts_nobody(late):
    assert late(runner(0.1, cue={"line": [(30, 40), (31, 40)]})) == 0


def test_a_track_by_the_clock_counts_only_if_the_car_is_there_then(late, saloon):
    # From rest, the car loses 0.75 s to gathering speed and 0.2 s to its delay.
    due = (CROSSING - 0.25 - 2 - saloon.front) / 2.24 + 0.95

    def setting_off(t):
        return runner(0, cue=None, track=[(t, CROSSING, 1.5), (t + 4, CROSSING, 11.5)])

    assert late(setting_off(due - 1.7)) > 0.9
    assert late(setting_off(due - 6)) < 0.01


def test_people_who_stand_in_plain_view_are_not_late(late):
    assert late({"id": "p", "kind": "pedestrian", "track": [(0, CROSSING, LINE)]}) < 0.01
    assert late({"id": "p", "kind": "pedestrian", "track": [(0, CROSSING, LINE + 1.5)]}) == 0


def test_a_vehicle_out_of_a_side_road_is_late_only_from_behind_something(late):
    cue = {"line": [(29.9, 5), (29.9, 11)], "seconds": (2.4, 2.4)}
    crossing = {"id": "v", "kind": "vehicle", "track": [(0, 30.8, -6), (6, 30.8, 21)], "cue": cue}
    assert late(crossing, pillars=[block(15, -10, 29.6, 4.8)]) > 0.7
    assert late(crossing, pillars=()) < 0.1


def test_a_wall_alongside_hides_nobody_but_a_row_of_pillars_does(saloon):
    def blind(**solids):
        garage = street(pillars=()).garage.model_dump() | solids
        return difficulty(street(garage=garage), saloon).parts.blind_spots

    assert blind(walls=[block(-5, 4.6, 70, 4.8)]) == 0
    assert blind(pillars=[block(x, 3.8, x + 1, 4.8) for x in range(0, 60, 2)]) > 0.5


def built(occupancy=1.0, pedestrians=0, vehicles=0, **settings):
    """Column-grid, with one bay far from the entrance free and made the goal, so the route stays the same."""
    garage = build_garage(load_plan("column-grid"), GarageSettings(**settings))
    contents = ScenarioSettings(occupancy=occupancy, pedestrians=pedestrians, vehicles=vehicles)
    scenario = build_scenario(garage, contents, 1)
    goal = min(garage.bays, key=lambda bay: np.hypot(*np.subtract(bay.frame()[0][:2], (29, 19)))).id
    parked = tuple(car for car in scenario.parked if car.bay != goal)
    return scenario.model_copy(update={"parked": parked, "goal": goal})


@pytest.mark.parametrize(
    ("part", "easier", "harder"),
    [
        ("darkness", {"light": "bright"}, {"light": "dim"}),
        ("blind_spots", {"occupancy": 0.2}, {}),
        ("tightness", {"bay_width": 3.5}, {}),
        ("traffic", {"pedestrians": 1}, {"pedestrians": 6, "vehicles": 2}),
    ],
)
def test_the_score_rises_with_each_part(saloon, part, easier, harder):
    low, high = (difficulty(built(**settings), saloon) for settings in (easier, harder))
    assert getattr(high.parts, part) > getattr(low.parts, part) + 0.15
    assert high.score > low.score


def test_a_straight_lane_has_no_junctions_and_a_way_across_a_garage_has(saloon):
    assert (
        difficulty(street(), saloon).parts.junctions
        < 0.01
        < 0.4
        < difficulty(built(), saloon).parts.junctions
    )


def test_the_route_ends_at_the_goal_and_not_at_a_nearer_free_bay(saloon):
    scenario = built(occupancy=0.0)
    goal = next(bay for bay in scenario.garage.bays if bay.id == scenario.goal).frame()[0]
    route = nominal_route(Ground(scenario, saloon))
    assert abs(route.axle[-1] - complex(*goal[:2])) < 8
    assert nominal_route(Ground(scenario.model_copy(update={"goal": None}), saloon)).metres[-1] < 12


@pytest.mark.parametrize(("parking", "backed_in"), [("square", True), ("square", False), ("angled", False)])
def test_leaving_goes_from_the_bay_to_the_exit(saloon, parking, backed_in):
    scenario = built(parking=parking)
    bay = next(bay for bay in scenario.garage.bays if bay.id == scenario.goal)
    start = standing_in(bay, saloon, backed_in)
    leaving = scenario.model_copy(update={"task": "leave", "goal": None, "start": start})
    route = nominal_route(Ground(leaving, saloon))
    assert route.axle[0] == pytest.approx(complex(*start[:2]))
    assert (route.gear[0], route.gear[-1]) == (1 if backed_in else -1, 1)
    assert abs(route.axle[-1] - complex(*scenario.garage.lanes.nodes[scenario.exits[0].node])) < 3
    assert difficulty(leaving, saloon).parts.tightness > 0.2


def test_a_full_garage_is_searched_and_is_as_tight_as_can_be(saloon):
    full = build_scenario(built().garage, ScenarioSettings(occupancy=1), 0)
    assert difficulty(full, saloon).parts.tightness == 1
    assert len(heat_map(full, saloon).route) > 400


@pytest.mark.parametrize(
    "garage",
    [{}, {"bays": []}, {"walls": []}, {"lanes": {"nodes": [(0, 9), (9, 9)], "edges": []}}],
)
def test_a_scenario_with_no_lanes_or_lamps_is_scored(saloon, garage):
    walker = {"id": "p", "kind": "pedestrian", "track": [(0, 7, 8)], "waypoints": [(7, 8, 0)]}
    data = {"garage": bare().garage.model_dump() | garage, "start": (12, 3, 3.14), "actors": [walker]}
    heat = heat_map(Scenario.model_validate(data), saloon)
    assert 0 < heat.difficulty.score < 0.5
    assert heat.difficulty.parts.traffic > 0
    assert ((heat.values > 0) & (heat.values < 0.5)).all()


def test_the_score_does_not_depend_on_where_the_garage_is(saloon):
    here, there = (difficulty(hall(at), saloon) for at in ((0, 0), (512345.0, 5412345.0)))
    assert dict(there.parts) == pytest.approx(dict(here.parts), abs=1e-3)


def test_the_heat_peaks_where_the_runner_steps_out(saloon):
    heat = heat_map(street(runner(0.1)), saloon)
    assert heat.places[np.argmax(heat.values)] == pytest.approx((CROSSING, LINE), abs=2)
    assert heat.values.max() > 0.75 > 0.25 > np.median(heat.values)
