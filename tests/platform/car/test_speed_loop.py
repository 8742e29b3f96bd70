"""Cars that are commanded by pedals or by acceleration, on the emulator and in simulated time."""

import math
from collections import deque

import numpy as np
import pytest

from garagelab.agents.bdi_driver import BdiDriver, valet_program
from garagelab.platform.car.emulator.world import World
from garagelab.platform.car.gate_types import Phase
from garagelab.platform.car.lidar import Sweeper
from garagelab.platform.car.master import Wish
from garagelab.platform.car.wiring import load_wiring
from garagelab.platform.referee import Referee
from garagelab.runs.ending import Log, ending_of, verdict
from garagelab.workflows.car.frames import FrameBuilder, car_briefing
from garagelab.world.sensors.frames import Command
from garagelab.world.sensors.rig import SpinningLidar
from tests import aisle
from tests.platform.car.stand import Stand, wiring

KINDS = ["pedals", "acceleration", "throttle and brake switch"]


def pedals_without(folder, *keys):
    lines = wiring("tata-ace", "tata-ace-pedals").map_file.read_text(encoding="utf-8").split("\n")
    (folder / "map.yaml").write_text("\n".join(line for line in lines if not line.strip().startswith(keys)))
    return load_wiring("tata-ace", folder / "map.yaml")


def stand_for(kind, vehicle, folder, **more):
    if kind in KINDS[:2]:
        return Stand(control=kind, vehicle=vehicle, **more)
    return Stand(control="pedals", vehicle=vehicle, mapped=pedals_without(folder, "brake_pedal"), **more)


def speeds(stand, wish, seconds):
    stand.wish = wish, 0.0
    return np.array([stand.tick() or stand.car.body.speed for _ in range(round(seconds * 50))])


def pulls(signals):
    return signals.get("Throttle", 0) > 0 or signals.get("Acceleration", 0) > 0


@pytest.mark.parametrize(
    ("kind", "car"),
    [
        *((kind, {}) for kind in KINDS),
        ("pedals", {"full_throttle": 2.8, "full_brake": 5.0, "rolling": 0.25}),
        ("pedals", {"full_throttle": 6.0, "full_brake": 11.0, "creep": 0.8}),
    ],
)
def test_the_speed_settles_though_the_map_misjudges_the_car(saloon, tmp_path, kind, car):
    stand = stand_for(kind, saloon, tmp_path).armed()
    vars(stand.car.traction).update(car)
    for wish in (0.15, 2.0, 4.5, 0.5, -0.8):
        found = speeds(stand, wish, 8)
        assert np.abs(found[-50:] - wish).max() < (0.15 if "switch" in kind or wish > 4 else 0.05)
        assert found.max() < 4.6
    assert speeds(stand, 0.0, 2)[-50:].tolist() == [0.0] * 50  # against the idle creep
    assert stand.status.faults == ()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("asks", [math.inf, math.nan])
def test_a_speed_loop_that_has_gone_wrong_cannot_prevent_a_stop(saloon, tmp_path, kind, asks):
    stand = stand_for(kind, saloon, tmp_path).armed()
    speeds(stand, 2.0, 4)
    stand.master._loop.acceleration = lambda speed: asks
    assert max(signals.get("Throttle", 0) for signals in stand.run(0.4)) <= 100 * 1.5 / 4
    stand.wish = 0.0, 0.0
    assert not any(map(pulls, stand.run(1.6)))
    assert stand.car.body.speed == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_closes_the_throttle_and_brakes_in_the_next_frame(saloon, tmp_path, kind):
    stand = stand_for(kind, saloon, tmp_path).armed()
    assert speeds(stand, 4.0, 3)[-1] > 1.5
    assert pulls(stand.sent[-1][1])
    stand.car.inject("corrupt", stand.now)
    sent = stand.run(2)
    assert all(signals["EMBrakeDemand"] and signals["Alarm"] and not pulls(signals) for signals in sent)
    assert (sent[0].get("BrakePedal"), sent[0].get("Acceleration")) == {
        "pedals": (100, None),
        "acceleration": (None, -3),
    }.get(kind, (0, None))
    assert stand.car.body.speed == 0


@pytest.mark.parametrize("kind", KINDS[:2], ids=["reported", "waited for"])
def test_the_car_stands_until_its_gear_is_engaged(saloon, tmp_path, kind):
    stand = stand_for(kind, saloon, tmp_path).armed()
    speeds(stand, 1.0, 3)
    speeds(stand, 0.0, 1.5)
    found = speeds(stand, -0.5, 3)
    assert (found.max(), found[:30].min()) == (0, 0)
    assert found[-1] < -0.4


def test_a_gear_that_never_engages_is_a_fault(saloon):
    stand = Stand(control="pedals", vehicle=saloon).armed()
    stand.car.traction.shift = math.inf
    assert not speeds(stand, 1.0, 2.9).any()
    assert stand.status.phase is Phase.ACTIVE
    stand.run(0.3)
    assert "not engaged" in stand.status.faults[0].cause


def test_a_pedal_with_no_direction_does_not_reverse_and_says_why(saloon, tmp_path):
    stand = Stand(control="pedals", vehicle=saloon, mapped=pedals_without(tmp_path, "direction")).armed()
    stand.wish = -1.0, 0.0
    assert not any(map(pulls, stand.run(0.5)))
    assert "no write.direction" in stand.status.faults[0].cause


def park(scenario, stand):
    """`valet` on the emulator's packets and frames. Its command is a period late, as on a car."""
    vehicle, driver, sweeper, trail = stand.vehicle, BdiDriver(valet_program()), Sweeper(), deque(maxlen=20)
    world = World(scenario, vehicle, stand.car, SpinningLidar(), scenario.seed)
    known = scenario.model_copy(update={"parked": (), "actors": ()})
    builder = FrameBuilder(car_briefing(known, vehicle, stand.limits))
    driver.reset(builder.briefing)
    referee, log, command = Referee(scenario, vehicle), Log(), Command()
    stand.now, stand.wish, wish = world.now, None, Wish(world.now)
    stand.master.wish = wish
    stand.master.order("arm")
    world.begin()
    while True:
        tick = world.tick(stand.tick)
        trail.append(stand.status)
        assert stand.status.faults == ()
        for sweep in filter(None, [sweeper.add(packet, stand.now) for packet in tick.packets]):
            stand.master.wish, command = wish, driver.step(builder.frame(sweep, trail, {}))
            wish = Wish(sweep.t, float(command.speed), float(command.steer))
        if tick.truth:
            referee.observe(tick.truth)
            log.add(tick.truth, command)
            ending = ending_of(referee, tick.truth, command, log, scenario.seconds_allowed, scenario.task)
            if ending:
                return verdict(scenario, vehicle, scenario.seed, referee, log, ending)


@pytest.mark.parametrize(
    "kind", [KINDS[0], *(pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS[1:])]
)
def test_valet_parks(saloon, tmp_path, kind):
    scenario = aisle.scenario(aisle.aisle(2), ["A02"], start=(7.0, aisle.MIDDLE, 0.0))
    result = park(scenario, stand_for(kind, saloon, tmp_path, start=scenario.start))
    assert (result.outcome, result.bay, result.contacts) == ("parked", "A02", 0)
    assert result.gear_changes > 0
