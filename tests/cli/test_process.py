"""The command as a process of its own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from tests.aisle import aisle, scenario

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


def opened_by_reader(pipe, process):
    """The writing end of a named pipe, once something has begun to read it."""
    while process.poll() is None:
        with suppress(OSError):
            return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
        time.sleep(0.05)
    raise AssertionError(process.communicate())


@pytest.mark.skipif(os.name != "posix", reason="needs signals and named pipes")
@pytest.mark.parametrize("name", ["SIGINT", pytest.param("SIGTERM", marks=pytest.mark.slow), "SIGKILL"])
def test_an_evaluation_that_is_ended_leaves_earlier_results_and_no_workers(tmp_path, name):
    scenario(aisle(2), time_limit=1).save(tmp_path / "suite/1.json")
    os.mkfifo(tmp_path / "suite/2.json")  # holds the worker in the middle of its episode
    (tmp_path / "o").mkdir()
    (tmp_path / "o/episodes.csv").write_text("earlier")
    with subprocess.Popen(
        [*COMMAND, "evaluate", "suite", "--agent=zones", "--workers=2", "--out=o", "--json"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            pipe = opened_by_reader(tmp_path / "suite/2.json", process)
            # A terminal sends Ctrl-C to the workers as well.
            (os.killpg if name == "SIGINT" else os.kill)(process.pid, signal.Signals[name])
            os.close(pipe)
            out, err = process.communicate(timeout=120)  # which waits for every worker too
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, out) == (-9 if name == "SIGKILL" else 130, "")
    assert "Traceback" not in err
    left = (tmp_path / "o").glob("[!.]*" if name == "SIGKILL" else "*")
    assert {path.name: path.read_text() for path in left} == {"episodes.csv": "earlier"}
