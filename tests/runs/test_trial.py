from dataclasses import replace
from pathlib import Path

import pytest

from garagelab.runs.suites import load_suite
from garagelab.runs.trial import Episodes, Trial, names_of
from garagelab.world.errors import InputError

FILES = {
    "suite/s.yaml": "plans: [plan.yaml, column-grid]",
    "suite/plan.yaml": "",
    "stored/1.json": "",
    "seen/a_ped_1.csv": "",
    "seen/a_veh_1.csv": "",
    "a/policy.onnx": "",
    "a/policy.onnx.data": "",
    "b/policy.onnx": "",
    "pkg/__init__.py": "",
    "pkg/driver.py": "import numpy, garagelab\ndef make():\n    from . import gains",
    "pkg/gains.py": "from shared import X",
    "shared.py": "",
    "unused.py": "",
    "lone/driver.py": "import parts.wheel",
    "lone/parts/wheel.py": "import shared",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("suite", "agent", "used"),
    [
        ("suite/s.yaml", "zones", "suite/s.yaml suite/plan.yaml"),
        ("seen", "a/policy.onnx", "seen/a_ped_1.csv seen/a_veh_1.csv a/policy.onnx a/policy.onnx.data"),
        ("stored", "pkg.driver:make", "stored/1.json pkg/__init__.py pkg/driver.py pkg/gains.py shared.py"),
        ("stored", "lone/driver.py:make", "stored/1.json lone/driver.py lone/parts/wheel.py shared.py"),
    ],
)
def test_just_the_files_that_decide_an_episode_are_keyed_on_and_sent(saloon, suite, agent, used):
    trial, keyed = Trial(load_suite(suite), agent, saloon), set()
    for name, text in FILES.items():
        before = trial.fingerprint()
        Path(name).write_text(f"{text}\n")
        keyed |= {name} if trial.fingerprint() != before else set()
    cargo = Episodes([trial]).cargo()
    sent = {
        file.resolve().relative_to(Path.cwd()).as_posix() for file in (*cargo.files, *cargo.modules.values())
    }
    assert keyed == sent == set(used.split())


def test_every_setting_is_keyed_on(saloon):
    trial = Trial(load_suite("full"), "pkg.driver:make", saloon)
    changes = [
        {"agent": "pkg.driver:other"},
        {"vehicle": saloon.model_copy(update={"delay": 0.3})},
        {"backend": "another"},
        {"no_map": True},
        {"shield": True},
    ]
    assert len({replace(trial, **change).fingerprint() for change in [{}, {}, *changes]}) == len(changes) + 1


def test_agents_with_one_stem_stay_apart_and_none_may_come_twice(saloon):
    agents = [("a/policy.onnx", False), ("b/policy.onnx", False), ("a/policy.onnx", True), ("zones", False)]
    trials = [Trial(load_suite("full"), agent, saloon, shield=shield) for agent, shield in agents]
    assert names_of(trials) == ["a/policy.onnx", "b/policy.onnx", "policy+shield", "zones"]
    with pytest.raises(InputError, match="zones is given 2 times"):
        names_of([*trials, trials[-1]])
