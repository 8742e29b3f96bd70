"""The model check of the gate, and what shows that it can fail."""

import itertools
import math
import runpy
from pathlib import Path

import coverage
import pytest

from garagelab.platform.car import gate
from garagelab.platform.car.gate_check import ALWAYS, VALUES, check_gate, every_input

SOURCE = Path(gate.__file__)


def mutant(old, new):
    text, names = SOURCE.read_text(encoding="utf-8"), {}
    assert text.count(old) == 1
    exec(text.replace(old, new), names)
    return names["step"]


def test_every_property_holds_and_the_check_takes_every_branch_of_the_gate():
    samples = {}

    def step(state, now, limits):
        decision = gate.step(state, now, limits)
        samples[limits.mode, state, decision, len(vars(now))] = state, now, limits
        return decision

    verdict = check_gate(step)
    assert [name for name, holds in verdict.properties.items() if not holds] == []

    # Tracing the whole check would take three times as long as running a sample of its steps again.
    meter = coverage.Coverage(data_file=None, branch=True, include=[str(SOURCE)], config_file=False)
    with meter.collect():
        traced = runpy.run_path(str(SOURCE))["step"]
        for sample in samples.values():
            traced(*sample)
    branches = meter.branch_stats(str(SOURCE))
    assert len(branches) > 20
    assert [line for line, (exits, taken) in branches.items() if taken < exits] == []
    assert meter.analysis2(str(SOURCE))[2:4] == ([], [])  # no line is excluded or missed


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ('phase is Phase.SILENT or limits.mode == "manual"', 'limits.mode == "manual"', "silent"),
        ('now.order == "arm" and not cause', "not cause", "silent"),
        ("if phase is Phase.SILENT or", "if phase in (Phase.SILENT, Phase.DISARMED) or", "silent"),
        ('now.order == "arm" and not cause', 'now.order == "arm"', "No motion"),
        (
            "    if cause:\n",
            "    if cause and (phase is not Phase.STANDBY or now.interlock):\n",
            "A fault brings",
        ),
        ("    if not now.interlock:\n", "    if False:\n", "No motion"),
        (
            "if not now.traction_age <= limits.bus_timeout",
            "if now.traction_age > limits.bus_timeout",
            "motion",
        ),
        ("if not now.steering_age <= limits.bus_timeout", "if False", "No motion"),
        ("if now.emergency_stop:", "if False:", "No motion"),
        ("if not now.lidar_age <= limits.lidar_timeout", "if False", "No motion"),
        ("if abs(now.speed) <= CREEPING", "if True", "A fault brings"),
        ('now.order == "reset" and not cause', "not cause", "clears only"),
        ('now.order == "reset" and not cause', 'now.order == "reset"', "clears only"),
        ("return Phase.DISARMED if now.order", "return Phase.STANDBY if now.order", "No motion"),
        ("(SteeringStage.ENABLED, Phase.PRECHARGING)", "(SteeringStage.ENABLED, Phase.CLOSING)", "in order"),
        ("    if not now.command_age <= limits.driver_timeout:", "    if False:", "stale command"),
        ("-limits.reverse, limits.forward)", "-limits.forward, limits.forward)", "limits"),
        ("state.steer + limits.steer_step)", "math.inf)", "limits"),
        ("if gear != state.gear and not _at_rest(now)", "if False", "direction"),
        ("if now.gear not in (None, gear)", "if False", "gear is engaged"),
        ("if now.gear not in (None, gear)", "if now.gear == 0", "gear is engaged"),
        ("if demand.brake or limits.drives", "if demand.brake", "full deceleration"),
        ("if demand.speed == 0:", "if demand.speed == 0 and not demand.brake:", "full deceleration"),
        ("if not now.wanted_acceleration >= -", "if now.wanted_acceleration < -", "Acceleration keeps"),
        ("limits.acceleration if now", "math.inf if now", "Acceleration keeps"),
        ("demand.gear < fastest", "demand.gear <= fastest", "no throttle"),
        ("if demand.gear > 0 else limits.reverse", "", "no throttle"),
        ("abs(demand.speed) + OVERSPEED", "math.inf", "no throttle"),
        ("if not math.isfinite(now.wanted_speed + now.wanted_steer)", "if True", "can drive"),
    ],
)
def test_a_broken_gate_is_caught(old, new, broken):
    verdict = check_gate(mutant(old, new), ["full"], stop_at_first=True)
    failed = [name for name, holds in verdict.properties.items() if not holds]
    assert any(broken in name for name in failed)
    if broken != "can drive":
        assert any(broken in name for name in failed if name in ALWAYS)
        assert verdict.counterexample[0] == "mode full"


def test_a_gate_that_drives_in_steering_mode_is_caught():
    step = mutant("speed_enable=limits.drives", "speed_enable=True")
    verdict = check_gate(step, ["steering"], stop_at_first=True)
    assert not verdict.properties["It controls only what its mode gives it"]


def test_choosing_inputs_as_they_are_read_leaves_none_out():
    def reader(now):
        return now.order if now.interlock else now.trouble or (now.stage, now.hands_on and now.contactor)

    names = ("order", "interlock", "trouble", "stage", "hands_on", "contactor")
    found, covered = set(), 0
    for now in every_input():
        found.add(reader(now))
        covered += math.prod(len(VALUES[name]) for name in names if name not in vars(now))
    everything = list(itertools.product(*(VALUES[name] for name in names)))
    assert covered == len(everything)
    assert found == {reader(type("Now", (), dict(zip(names, each, strict=True)))) for each in everything}
