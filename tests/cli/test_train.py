import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium
import numpy as np
import onnxruntime
import pytest
import yaml

from tests.workflows.train.conftest import SAC, SETTINGS, SMALL

TINY = SMALL | {"ppo": SETTINGS["ppo"], "options": {"scenes": 2, "seconds": 1}}


def write(recipe, folder=Path()):
    (folder / "mine.yaml").write_text(yaml.safe_dump(recipe), encoding="utf-8")


def test_train_writes_a_model_and_a_policy_and_keeps_them(garagelab):
    write(TINY)
    answer = garagelab("train mine.yaml --out run --json")
    assert (answer.status, answer.json["steps"], answer.json["mean_length"] <= 10) == (0, 256, True)
    assert answer.json["episodes"] >= 16
    assert Path("run/model.zip").is_file()
    assert Path("run/policy.onnx").is_file()
    garagelab("train mine.yaml --out run").assert_bad_input("run", "--resume")
    garagelab("train mine.yaml --out run --resume --seed 1").assert_bad_input("seed was 0 and is now 1")
    assert "Trained for 256 steps" in garagelab("train mine.yaml --out run --resume").out


def test_an_unknown_recipe_is_answered_with_the_shipped_ones(garagelab):
    garagelab("train quik --out run").assert_bad_input("quik", "quick", "sac-her", "valet-ppo")


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"env": "garagelab/Valet-v0"},
        {"shield": True},
        {"options": {"observation": "camera", "scenes": 1, "seconds": 0.5}},
        SAC | {"options": TINY["options"] | SAC["options"], "sac_her": SETTINGS["sac_her"]},
    ],
    ids=["valet", "shield", "camera", "sac"],
)
def test_every_kind_of_environment_trains(changes, garagelab):
    ppo = {} if "sac_her" in changes else {"ppo": {"n_steps": 16, "batch_size": 32}}
    write(SMALL | {"options": TINY["options"], "worlds": 2, "stages": [{"steps": 32}] * 2} | ppo | changes)
    answer = garagelab("train mine.yaml --out run --json")
    assert answer.status == 0, answer.err
    assert answer.json["episodes"] >= 2


def parking_rate(act, episodes=200):
    """Each world's first episode, in aisles of which the recipe trains on less than a tenth."""
    options = {"bays": "square", "level": "normal", "hold": 4, "seconds": 60, "scenes": 700}
    worlds = gymnasium.make_vec("garagelab/Parking-v0", episodes, **options)
    seen, _ = worlds.reset(seed=1)
    over, parked = np.zeros((2, episodes), bool)
    while not over.all():
        seen, _, terminated, truncated, info = worlds.step(act(seen))
        parked |= ~over & info.get("is_success", False)
        over |= terminated | truncated
    return parked.mean()


@pytest.mark.slow
def test_the_quick_recipe_improves_on_random(garagelab):
    assert garagelab("train quick --out run").status == 0
    policy, random = onnxruntime.InferenceSession("run/policy.onnx"), np.random.default_rng(0)
    trained = parking_rate(lambda seen: policy.run(None, {"observation": seen})[0])
    untrained = parking_rate(lambda seen: random.uniform(-1, 1, (len(seen), 2)))
    print(f"parked: {trained:.0%} trained, {untrained:.0%} at random")
    assert trained > untrained + 0.4


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
def test_a_training_outlives_a_kill_and_a_ctrl_c(tmp_path):
    """It spends most of its time saving, so that is where the signals land."""
    write(TINY | {"checkpoint_seconds": 0, "stages": [{"steps": 128 * 40}]}, tmp_path)
    command = [sys.executable, "-m", "garagelab", "train", "mine.yaml", "--out", "run", "--resume"]
    policy = tmp_path / "run" / "policy.onnx"
    for number, status in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)):
        policy.unlink(missing_ok=True)
        with subprocess.Popen(command, cwd=tmp_path) as process:
            while not policy.exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(number)
        assert process.returncode == status
    assert b"Trained for 5,120 steps" in subprocess.check_output(command, cwd=tmp_path)
