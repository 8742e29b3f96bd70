import shlex
import sys
from pathlib import Path

import pytest

from garagelab.garage_gen.scenarios.lots import parking_lot


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))


@pytest.fixture(scope="session")
def lot(saloon):
    return parking_lot("square", "normal", 1, 0, saloon).model_copy(update={"time_limit": 1})


@pytest.fixture
def script():
    """Saves a Python script, and gives the AGENT that runs it."""

    def save(text, name="stack.py"):
        Path(name).write_text(text, encoding="utf-8")
        return f"exec:{shlex.quote(sys.executable)} -S {name}"

    return save
