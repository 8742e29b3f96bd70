"""Trainings that a release stopped halfway. Their zips name classes, which must stay where they are."""

import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
import yaml
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.save_util import load_from_zip_file

import garagelab
from garagelab.garage_gen.street import street_scenario

STORED = Path(__file__).with_name("format1-training")
POLICIES = ["ppo", "sac-her"]


def weights(folder):
    return load_from_zip_file(folder / "model.zip", load_data=False)[1]["policy"]


def moved(name, out):
    """The most that a weight differs from the stored one."""
    before, after = weights(STORED / name), weights(out)
    return max(float(torch.max(abs(after[key] - before[key]))) for key in before if key.endswith(".weight"))


def exported(folder, observation):
    parts = observation if isinstance(observation, dict) else {"observation": observation}
    session = onnxruntime.InferenceSession(folder / "policy.onnx")
    return session.run(None, {name: part[None] for name, part in parts.items()})[0][0]


@pytest.mark.parametrize("file", ["model.zip", "checkpoint.zip"])
@pytest.mark.parametrize(("name", "algorithm"), [("ppo", PPO), ("sac-her", SAC)])
def test_stable_baselines_loads_a_policy_that_acts_as_it_was_exported(name, algorithm, file):
    model = algorithm.load(STORED / name / file, device="cpu")
    model.observation_space.seed(0)
    observation = model.observation_space.sample()
    action, _ = model.predict(observation, deterministic=True)
    np.testing.assert_allclose(action, exported(STORED / name, observation), atol=1e-5)


def test_stable_baselines_loads_a_designer_that_chooses_as_it_was_exported():
    model = PPO.load(STORED / "designer/model.zip", device="cpu")
    model.observation_space.seed(0)
    for observation in (model.observation_space.sample() for _ in range(5)):
        action, _ = model.predict(observation, deterministic=True)
        assert action == exported(STORED / "designer", observation).argmax()


@pytest.mark.parametrize("name", POLICIES)
def test_a_zip_drives_as_its_export_does(name, saloon):
    scenario = street_scenario(0, saloon).model_copy(update={"time_limit": 2.0})
    zipped, onnx = (garagelab.drive(scenario, STORED / name / file) for file in ("model.zip", "policy.onnx"))
    assert zipped.outcome == onnx.outcome
    assert zipped.distance == pytest.approx(onnx.distance, abs=1e-3)
    assert zipped.distance > 0


@pytest.mark.parametrize("name", [*POLICIES, "designer"])
def test_a_training_starts_from_it(name, tmp_path):
    start = STORED / name if name == "designer" else STORED / name / "model.zip"
    recipe = yaml.safe_load((STORED / name / "recipe.yaml").read_text())
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe | {"start_from": str(start), "seed": 1}))
    garagelab.train(tmp_path / "recipe.yaml", out=tmp_path / "out")
    assert 0 < moved(name, tmp_path / "out") < 0.1  # fresh weights from another seed differ by more


@pytest.mark.parametrize(
    ("name", "count", "total"), [("ppo", "steps", 32), ("sac-her", "steps", 2048), ("designer", "rounds", 2)]
)
def test_a_training_resumes(name, count, total, tmp_path):
    out = shutil.copytree(STORED / name, tmp_path / name)
    assert garagelab.train(out / "recipe.yaml", out=out, resume=True)[count] == total
    assert 0 < moved(name, out) < 0.1
