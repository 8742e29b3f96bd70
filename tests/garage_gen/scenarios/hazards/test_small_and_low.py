"""The suite of children, people on the floor and low objects."""

from functools import cache

import numpy as np
import pytest
import shapely

from garagelab.garage_gen.scenarios.hazards.walking import walk
from garagelab.platform.fairness import check_run, check_scenario
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.runs.suites import load_suite
from garagelab.world.errors import InputError
from garagelab.world.garage.actors import Actor
from garagelab.world.vehicle import load_vehicle
from tests.garage_gen.scenarios.hazards.blind import blind_run

SALOON, SUITE = load_vehicle(), load_suite("small-and-low")
CASES = SUITE.file.library.cases
IN_REVERSE = ("back-out", "reverse-in")


@cache
def scenario(seed):
    return SUITE.scenario(seed, SALOON)


def accelerations(track):
    """m/s², of the velocity as a vector, from rest to rest."""
    t, x, y = np.array(track).T
    ticks = np.arange(-0.2, t[-1] + 0.3, 0.1)
    return np.abs(np.diff(np.interp(ticks, t, x + 1j * y), 2)) / 0.01


def test_half_of_the_episodes_are_in_reverse():
    cases = [SUITE.file.library.case(seed) for seed in SUITE.seeds(None, 0)]
    assert (len(cases), sum(case.startswith(IN_REVERSE) for case in cases)) == (500, 250)


def test_each_case_has_one_small_or_low_thing_and_says_what_it_is():
    for seed, case in enumerate(CASES):
        each = scenario(seed)
        (thing,) = each.actors + each.objects
        assert thing.dimensions[2] <= 1.15
        assert (each.case, each.hazard) == (case, case.split("/")[1])
        assert (each.phase == "leave") == (each.task == "leave") == (each.goal is None)
        assert all(accelerations(actor.track).max() <= 2.0 for actor in each.actors)
    garages = [scenario(seed).garage for seed in range(len(CASES))]
    assert len({garage.light for garage in garages}) == 4
    assert len({garage.bays[0].kind for garage in garages}) == 3


def test_a_child_in_cover_cannot_be_seen_from_any_part_of_the_car_at_the_start():
    hidden = [scenario(seed) for seed, case in enumerate(CASES) if "child-from" in case]
    assert len(hidden) >= 10
    for each in hidden:
        solids = [*each.garage.walls, *each.garage.pillars, *(car.footprint() for car in each.parked)]
        cover = shapely.union_all([shapely.Polygon(solid) for solid in solids])
        for corner in SALOON.footprint(each.start):
            assert cover.intersects(shapely.LineString([corner, each.actors[0].track[0][1:]]))


@pytest.mark.parametrize(
    "seeds", [(1, 3, 6, 7, 8, 26), pytest.param(range(len(CASES)), marks=pytest.mark.slow)]
)
def test_a_blind_driver_hits_most_and_in_the_gear_that_the_case_names(seeds):
    runner, hits = Runner(RunSpec()), 0
    for seed in seeds:
        result, speed = blind_run(scenario(seed), runner)
        hits += result.at_fault and (speed < 0) == CASES[seed].startswith(IN_REVERSE)
    assert hits >= 0.6 * len(seeds)


@pytest.mark.parametrize("seed", [126, 145])
def test_valet_parks_and_the_run_is_fair(seed):
    """One sits in the bay until they leave. The other walks round the car, and waits beyond it."""
    truths = []
    assert Runner(RunSpec()).run(scenario(seed), truths=truths).outcome == "parked"
    assert not check_run(scenario(seed), SALOON, truths)


@pytest.mark.parametrize("speed", [1.0, 2.45])
def test_a_walker_slows_for_corners_and_reaches_full_speed_between_them(speed):
    track = walk([(0, 0), (2, 0), (2, 8), (1.5, 7), (6, 7)], speed)
    steps = np.hypot(*np.diff(np.array(track)[:, 1:], axis=0).T)
    assert accelerations(track).max() <= 2.0
    assert steps.max() / 0.1 == pytest.approx(speed, abs=0.01)
    assert (track[0], track[-1][1:]) == ((0, 0, 0), (6, 7))


@pytest.mark.parametrize(
    ("posture", "gap", "stays", "fair"),
    [
        ("sitting", 0.3, 5, True),
        ("standing", 0.3, 5, False),
        ("sitting", 0.1, 5, False),
        ("sitting", 0.3, 2, False),
    ],
)
def test_only_someone_who_stays_on_the_floor_may_start_by_the_car(posture, gap, stays, fair):
    lane = scenario(CASES.index("cruise/child-in-way"))
    first, last = (lane.start.ahead(SALOON.front + gap + 0.26 + more)[:2] for more in (0.0, 0.3))
    child = Actor(id="c", kind="child", posture=posture, track=[(0, *first), (stays, *first), (9, *last)])
    breaches = check_scenario(lane.model_copy(update={"actors": (child,)}), SALOON)
    assert [breach.clause for breach in breaches] == ([] if fair else ["start"])


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("child-crosses", "starts with one of cruise"),
        ("cruise/child-croses", "Did you mean child-crosses"),
        ("cruise/sitter-in-bay", "happens in reverse-in, drive-in, but not in cruise"),
    ],
)
def test_a_case_that_cannot_be_is_refused(tmp_path, case, said):
    (file := tmp_path / "mine.yaml").write_text(f"plans: [column-grid]\nlibrary: {{cases: [{case}]}}")
    with pytest.raises(InputError, match=said):
        load_suite(file)
