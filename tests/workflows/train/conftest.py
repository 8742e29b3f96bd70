import pytest
import yaml

from garagelab.runs.progress import silent
from garagelab.workflows.train.recipes import train

SMALL = {
    "format": 1,
    "algorithm": "ppo",
    "worlds": 16,
    "network": {"policy": [16], "value": [16]},
    "stages": [{"steps": 256}],
}
SETTINGS = {
    "ppo": {"n_steps": 8, "batch_size": 128, "n_epochs": 2, "learning_rate": [0.01, 0.001], "gamma": 0.5},
    "sac_her": {"buffer_size": 20_000, "learning_starts": 0, "batch_size": 16, "train_freq": 16},
}
SAC = {"algorithm": "sac_her", "options": {"observation": "goal"}}


@pytest.fixture
def recipe_file(tmp_path):
    """Writes a small recipe with some keys replaced."""

    def write(**changes):
        data = SMALL | changes
        algorithm = str(data["algorithm"])
        data[algorithm] = SETTINGS.get(algorithm, {}) | changes.get(algorithm, {})
        (tmp_path / "mine.yaml").write_text(yaml.safe_dump(data), encoding="utf-8")
        return tmp_path / "mine.yaml"

    return write


@pytest.fixture
def toys(monkeypatch):
    """Training gets the toy task. This lists the environments that it makes."""
    from tests.workflows.train.toy import Toy

    made = []

    def make(*arguments, **options):
        made.append(Toy(*arguments, **options))
        return made[-1]

    monkeypatch.setattr("garagelab.workflows.train.training.make_sb3_env", make)
    return made


@pytest.fixture
def run(toys, recipe_file, tmp_path):
    """Trains on the toy task, into a folder under `tmp_path`."""

    def go(out="out", resume=False, seed=None, progress=silent, **changes):
        return train(recipe_file(**changes), out=tmp_path / out, resume=resume, seed=seed, progress=progress)

    return go
