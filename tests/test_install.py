"""The package as users get it, each in a clean environment outside the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def as_wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def from_git(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("source", [as_wheel, from_git])
def test_the_demo_runs_after_installation(source, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    scripts = tmp_path / "venv" / "bin"
    subprocess.run([scripts / "pip", "install", "--quiet", source(tmp_path)], check=True)
    demo = subprocess.run(
        [scripts / "garagelab", "demo", "--json"], cwd=tmp_path, check=True, capture_output=True
    )
    assert json.loads(demo.stdout)["outcome"] == "parked"
    assert (tmp_path / "out" / "demo" / "report.html").stat().st_size > 100_000
