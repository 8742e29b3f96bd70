from pathlib import Path

import pytest

from garagelab.garage_gen.scenarios.lots import parking_lot
from garagelab.world.policy.interface import PolicyInterface
from tests.agents.rl.networks import linear


@pytest.fixture
def reckless(garagelab, saloon):
    parking_lot("square", "normal", 1, 0, saloon).model_copy(update={"time_limit": 6}).save("s.json")
    linear("p.onnx", PolicyInterface().inputs(), [1, -1], stored=PolicyInterface())


def test_the_shield_keeps_a_policy_off_the_parked_cars_and_drive_says_how_often(garagelab, reckless):
    bare = garagelab("drive s.json --out o --agent p.onnx --json").json
    assert (bare["at_fault"], bare["interventions"]) == (1, None)
    shielded = garagelab("drive s.json --out o --agent p.onnx --shield")
    assert "Not parked" in shielded.out
    assert garagelab("drive s.json --out o --agent p.onnx+shield").out == shielded.out
    assert int(shielded.out.split("Interventions by the shield: ")[1].split(".")[0]) > 0


def test_a_policy_has_nothing_to_verify_and_no_checks_to_export(garagelab, reckless):
    garagelab("verify p.onnx").assert_bad_input("p.onnx", "only an agent program", "--shield")
    garagelab("drive s.json --out o --agent p.onnx --export-checks c").assert_bad_input("--export-checks")
    assert not Path("o").exists()
