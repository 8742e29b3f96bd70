"""Each fault at 3,000 rpm, by an injected clock: when the brake is demanded, and what it takes to go on."""

import math

import can
import pytest

from garagelab.platform.car.gate_process import INTERRUPTED
from garagelab.platform.car.gate_types import Phase
from tests.platform.car.stand import Stand, brakes, wiring

PERIOD = 0.02


def injected(name):
    return lambda stand: stand.car.inject(name, stand.now)


def setting(**values):
    return lambda stand: vars(stand).update(values)


def second_master(stand):
    stand.tamper = lambda frames: [
        *frames,
        can.Message(arbitration_id=512, is_extended_id=False, data=bytes(8)),
    ]


def replay(stand):
    old = []
    stand.tamper = lambda frames: old.extend(frames) or frames
    stand.run(0.06)
    stand.tamper = lambda frames: [*frames, old[0]]


@pytest.mark.parametrize(
    ("fault", "watchdog", "cause"),
    [
        (injected("corrupt"), 0, "a corrupt TractionStatus frame"),
        (injected("repeated"), 0, "a repeated TractionStatus frame"),
        (injected("short"), 0, "a short TractionStatus frame"),
        (replay, 0, "an out-of-order TractionStatus frame"),
        (injected("traction-silent"), 0.1, "traction controller is silent"),
        (injected("steering-silent"), 0.1, "steering controller is silent"),
        (injected("traction-fault"), 0, "traction controller reports a fault"),
        (injected("steering-alarm"), 0, "steering controller reports an alarm"),
        (injected("deaf"), 0.1, "traction controller reports a fault"),
        (injected("emergency-stop"), 0, "emergency stop"),
        (injected("emergency-reverse"), 0, "emergency reverse"),
        (injected("override"), 0, "steering wheel is held"),
        (injected("selector"), 0, "mode selector"),
        (injected("lidar"), 0.25, "LiDAR"),
        (setting(wire=False), 0, "could not be sent (no buffer space)"),
        (setting(wish=None), 0.25, "stopped sending fresh commands"),
        (setting(wish=(math.nan, 0.0)), 0, "not a finite number"),
        (second_master, 0, "Another node"),
        (lambda stand: stand.master.complain(INTERRUPTED, stand.now), 0, "interrupted"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_brakes_within_two_periods_and_nothing_moves_until_reset(fault, watchdog, cause):
    stand = Stand().at_full_speed()
    fault(stand)
    began = stand.now
    stand.run(watchdog + 2 * PERIOD + 0.001 if watchdog != 0.25 else 0.28)
    braked = next(t for t, signals in stand.sent if t > began and brakes(signals))
    assert watchdog < braked - began <= watchdog + 2 * PERIOD + 1e-9
    assert [cause in each.cause for each in stand.status.faults] == [True]

    vars(stand).update(wire=True, wish=(2.0, 0.3), tamper=lambda frames: frames)
    after = stand.order("reset", 2.3)  # refused, as the car still moves
    assert stand.car.body.speed == 0
    stood = stand.car.body.pose, stand.car.body.steer
    after += stand.order("arm", 0.6)
    assert all(brakes(signals) and signals["Alarm"] and not signals["MotorEnable"] for signals in after)
    assert all(map(brakes, stand.order("reset", 0.1)))  # which does not arm
    assert (stand.car.body.pose, stand.car.body.steer) == stood

    stand.order("arm", 0.8)
    needs_a_power_cycle = "reports" in cause
    assert (stand.car.body.speed > 0) != needs_a_power_cycle
    assert (stand.status.phase is Phase.FAULT) == needs_a_power_cycle


def test_the_controllers_stop_the_car_when_the_master_is_killed_and_stay_off():
    stand = Stand().at_full_speed()
    stand.alive = False
    stand.run(0.08)
    assert not stand.car.traction.brake
    stand.run(0.02 + 2 * PERIOD)
    assert (stand.car.traction.timed_out, stand.car.traction.brake, stand.car.traction.closed) == (1, 1, 0)
    assert (stand.car.steering.timed_out, stand.car.steering.status) == (True, 0)
    stand.run(2.3)
    stand.alive = True
    stand.run(0.2)
    assert "held up" in stand.status.faults[0].cause
    stand.order("reset", 0.1)
    stand.order("arm")
    assert stand.car.body.speed == 0


def test_letting_go_of_the_dead_man_switch_brakes_at_once_but_does_not_latch():
    stand = Stand().at_full_speed()
    stand.car.cab.dead_man = False
    assert all(brakes(signals) and not signals["MotorEnable"] for signals in stand.run(0.04))
    stand.car.cab.dead_man = True
    assert all(map(brakes, stand.run(2.2)))  # to rest first
    stand.run(1.0)
    assert stand.car.body.speed > 0
    assert stand.status.faults == ()


def test_unmapped_ids_and_error_frames_are_ignored():
    stand = Stand().at_full_speed()
    strangers = [
        can.Message(arbitration_id=0x7FF, is_extended_id=False, data=b"\xff"),
        can.Message(arbitration_id=384, is_extended_id=True, data=b"\xff"),
        can.Message(arbitration_id=512, is_extended_id=False, is_error_frame=True),
    ]
    stand.tamper = lambda frames: frames + strangers
    assert not any(map(brakes, stand.run(0.3)))


def test_a_few_lost_frames_and_an_echo_of_our_own_are_no_fault():
    stand = Stand().at_full_speed()
    stand.tamper = lambda frames: []
    stand.run(0.08)
    echoes, send = [], stand.master._send
    stand.master._send = lambda frame: (echoes.append(frame), send(frame))
    stand.tamper = lambda frames: frames + echoes[-len(wiring().commands) :]
    assert not any(map(brakes, stand.run(0.3)))


@pytest.mark.parametrize("speed", [0.0, 0.15])
def test_a_driver_may_plan_at_rest_or_creeping_behind_the_brake_but_not_for_ever(speed):
    stand = Stand().armed()
    stand.wish = (speed, 0.0)
    stand.run(0.4)
    stand.wish = None
    assert all(map(brakes, stand.run(1.0)[13:]))
    stand.wish = (1.0, 0.0)
    assert stand.run(0.02)[0]["MotorSpeedDemand"] > 0
    stand.wish = (0.0, 0.0)
    stand.run(0.4)
    stand.wish = None
    stand.run(9.9)
    assert stand.status.faults == ()
    stand.run(0.2)
    assert stand.status.phase is Phase.FAULT


def test_a_driver_that_sticks_as_the_car_pulls_away_is_a_fault():
    stand = Stand().armed()
    stand.wish = (2.0, 0.0)
    stand.run(0.02)
    stand.wish = None
    stand.run(0.3)
    assert stand.status.phase is Phase.FAULT


def test_a_precharge_that_never_ends_is_a_fault(monkeypatch):
    monkeypatch.setattr("garagelab.platform.car.emulator.drivetrain._PRECHARGE", 99.0)
    stand = Stand().armed()
    assert not any(signals["ContactorClose"] for signals in stand.run(2.6))
    assert "stuck at precharging" in stand.status.faults[0].cause
