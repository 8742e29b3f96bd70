import math
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.skills.caution import speed_rule, stopping
from garagelab.agents.skills.caution.speed_limiter import SpeedLimiter
from garagelab.agents.verify.stopping_proof import prove_speed_rule
from garagelab.garage_gen.build import build_garage, build_scenario
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.garage_gen.settings import ScenarioSettings
from garagelab.platform.contact_kernel import FAULT_SPEED
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.world.files.reading import shipped
from garagelab.world.garage.actors import Actor
from garagelab.world.geometry import Pose


def test_z3_proves_every_lemma():
    lemmas = prove_speed_rule()
    assert len(lemmas) == 19
    assert all(lemmas.values())


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("stop_time", lambda speed, change, period, braking: (speed + change * period) / braking),
        ("distance_at", lambda t, speed, change, braking, held: speed * t - braking * t * t / 2),
        ("out_of_reach", lambda gap, top_speed, delay, t: gap > top_speed * t),
        ("fastest_point_squared", lambda front, half_width, bend: 1 + bend * front * bend * front),
        ("closing_rate", lambda x, y, normal_x, normal_y, curvature: normal_x + 0 * x),
        ("mean_speed", lambda speed, acceleration, top_speed, seconds: speed + acceleration * seconds / 3),
        ("speed_bound", lambda moved, seconds, acceleration: moved / seconds),
        ("harmless_after", lambda speed, closing, braking: (speed - 0.2 / closing) / braking),
        ("CREEP", 0.11),
        ("closing_spread", lambda x, y, normal_x, normal_y, swing: swing * abs(x * normal_y)),
        ("respond", lambda speed, demand, acceleration, braking, seconds: (demand, demand * seconds)),
        ("worst_response", lambda speed, demand, period, braking: (speed, (demand - speed) / period)),
        ("spare_gap", lambda first, before, after, margin, step, swept: after - min(margin, first)),
        ("CLOSEST", 0.0),
    ],
)
def test_z3_refutes_a_weakened_rule(name, wrong):
    assert not all(prove_speed_rule(SimpleNamespace(**vars(stopping) | {name: wrong})).values())


@pytest.fixture(scope="module")
def aisle():
    """Column-grid's middle aisle, full, and the x of a gap between two cars on its south side."""
    scenario = build_scenario(build_garage(load_plan("column-grid")), ScenarioSettings(occupancy=1.0), 3)
    row = sorted((car for car in scenario.parked if 18 < car.centre.y < 21), key=lambda car: car.centre.x)
    row = [car for car in row if 26 < car.centre.x < 36]
    sides = [(a.footprint()[:, 0].max(), b.footprint()[:, 0].min()) for a, b in pairwise(row)]
    west, east = max((s for s in sides if s[1] - s[0] < 1.0), key=lambda s: s[1] - s[0])
    assert east - west > 0.55
    return scenario.model_copy(update={"start": Pose(16.0, 24.0, 0.0), "time_limit": 14.0}), (west + east) / 2


def only_the_speed_rule(tmp_path, guarded):
    """A driver that keeps right and heeds no zone, so that nothing but the rule can save it."""
    rule = "[Keep to a speed from which the car can stop for anyone, seen or unseen]." * guarded
    file = tmp_path / "reckless.sej"
    file.write_text(
        f"INITIAL BELIEFS AND GOALS ^[Go]. INITIAL ACTIONS [Keep below 5 mph]. {rule}"
        " PERCEPTION PROCESS REASONING EXECUTABLE PLANS"
        " If +^[Go] then [Plan the next leg of the search] [Follow the path] and repeat."
    )
    return load_agent(file)


def ambushes(aisle, driver, saloon):
    """Someone hides between two cars and runs out, at each of several times before the car gets there."""
    scenario, x = aisle
    scenario = scenario.model_copy(update={"time_limit": 60.0})
    noses = []

    class PassedError(Exception):
        pass

    def watch(moment):
        noses.append((moment.truth.t, moment.truth.pose.x + saloon.front))
        if noses[-1][1] > x:
            raise PassedError

    with pytest.raises(PassedError):
        run(scenario, driver, EmbeddedBackend(), saloon, 0, watch)
    arrival = noses[-1][0]
    for lead in np.arange(0.5, 1.6, 0.2):
        t = arrival - lead
        runner = Actor(id="runner", kind="pedestrian", track=((0, x, 21.0), (t, x, 21.0), (t + 2.6, x, 27.5)))
        trial = scenario.model_copy(update={"actors": (runner,), "time_limit": math.ceil(arrival) + 2.0})
        yield run(trial, driver, EmbeddedBackend(), saloon, 0)


def test_without_the_rule_a_runner_is_hit(aisle, saloon, tmp_path):
    assert any(result.at_fault for result in ambushes(aisle, only_the_speed_rule(tmp_path, False), saloon))


def test_the_rule_alone_is_never_at_fault(aisle, saloon, tmp_path):
    assert not any(result.at_fault for result in ambushes(aisle, only_the_speed_rule(tmp_path, True), saloon))


def test_valet_is_not_even_touched(aisle, saloon):
    valet = load_agent(shipped("assets/agents")["valet"])
    assert not any(result.contacts for result in ambushes(aisle, valet, saloon))


def test_a_stale_scan_lowers_the_safe_speed(aisle, saloon):
    class Stale(EmbeddedBackend):
        def step(self, command):
            frame = super().step(command)
            return replace(frame, scan_t=frame.t - 0.15)

    scenario = aisle[0].model_copy(update={"time_limit": 10.0})
    fresh, stale = (run(scenario, load_agent("valet"), b(), saloon, 0) for b in (EmbeddedBackend, Stale))
    assert stale.outcome == "timeout"
    assert 0 < stale.distance < 0.9 * fresh.distance


def test_the_lemmas_are_about_the_referees_threshold():
    assert stopping.HARMLESS <= FAULT_SPEED


def test_no_corner_of_a_car_with_a_long_tail_creeps_too_fast(saloon, monkeypatch):
    car = saloon.model_copy(update={"wheelbase": 1.0, "front_overhang": 0.2, "rear_overhang": 3.0})
    estimator = SimpleNamespace(
        scanned=0.0, between_scans=0.0, senses=None, shifts=[], frame=SimpleNamespace(t=0.0)
    )
    limiter = SpeedLimiter(car, None, estimator)
    monkeypatch.setattr(limiter, "threats", lambda *_: None)
    monkeypatch.setattr(speed_rule, "safe_speed", lambda *_: (0.0, speed_rule.PERSON))
    speed = limiter.limit(np.array([[0.0, 0.0, 0.0, car.max_steer]]), 1.0, 0.0, 1.0)
    radii = np.hypot(*(car.footprint(Pose(0.0, 0.0, 0.0)) - (0.0, car.turning_radius)).T)
    assert speed * radii.max() / car.turning_radius == pytest.approx(stopping.CREEP)
