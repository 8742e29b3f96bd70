"""The command as a process of its own."""

import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "garagelab"]
HEAVY = {"numpy", "numba", "scipy", "shapely", "yaml", "matplotlib", "trimesh", "lark", "z3", "torch"}


@pytest.mark.parametrize("words", [[], ["drive"]])
def test_help_imports_nothing_heavy(words):
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], *words, "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "Usage:" in done.stdout
    assert imported & (HEAVY | {"typer"}) == {"typer"}


def test_bad_input_gives_status_2_and_one_line(tmp_path):
    done = subprocess.run([*COMMAND, "verify", "nobody"], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
