"""Whatever a process does costs one episode, and leaves nothing behind."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from garagelab.agents.drivers import load_driver
from garagelab.agents.process import child
from garagelab.world.errors import GaragelabWarning
from tests.aisle import trace

# It misbehaves at 0.5 s of the first episode.
ONCE = """
import os, signal, sys, time
first = not os.path.exists("begun")
open("begun", "w").close()
for count, line in enumerate(sys.stdin):
    if first and count == 6:
        os.write(2, b"early\\nwords\\nlost the \\xff map\\n")
        {}
    else:
        print('{{"speed": 1}}')
"""
# A child, a daemon in a session of its own, and itself. None minds SIGTERM, or the end of its input.
FAMILY = """
trap '' TERM
sleep 600 & echo $! >> pids
(setsid sleep 600 & echo $! >> pids)
echo $$ >> pids
"""
needs_linux = pytest.mark.skipif(sys.platform != "linux" or not shutil.which("setsid"), reason="needs Linux")


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("sys.exit(3)", "exited with status 3"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "was killed by signal 9"),
        ("while True: os.write(1, b'x' * 9999)", "flooded its standard output with 'xxx"),
        ("while True: os.write(1, b'{}\\n' * 999)", "and more lines for one message"),
        ("while True: os.write(2, b'lost the \\xff map\\n' * 999)", "flooded its standard error"),
        ("print('Loading...')", "answered 'Loading...', which is not a JSON object"),
        ("os.write(1, b'\\xff\\0\\n')", "which is not a JSON object"),
        ("print('[' * 99999)", "which is not a JSON object"),
        ("print('{\"sped\": 1}')", "the unknown key 'sped'. Did you mean speed?"),
        ("print('{\"speed\": NaN}')", "a speed of nan, which is not a finite number"),
        ("print('{\"steer\": true}')", "a steer of true"),
        ('print(\'{"signal": "no"}\')', "which is not true or false"),
        ("print('{\"mount\": [1]}')", "a mount that is not like"),
        ('print(\'{"wants": ["pictures.top"]}\')', "the unknown want 'pictures.top'"),
        ("print('{\"thoughts\": {}}')", '"explains": true'),
    ],
)
def test_a_mistake_costs_one_episode_and_stops_the_car(mistake, cause, lot, script, capsys):
    with closing(load_driver(script(ONCE.format(mistake)), step_limit=60)) as driver:
        first, second = trace(lot.model_copy(update={"time_limit": 5}), driver), trace(lot, driver)
    reason = first.result.reason
    assert (first.result.outcome, first.result.fault_kind, second.result.outcome) == (
        "fault",
        "error",
        "timeout",
    )
    assert reason.startswith("At 0.5 s, the driver's process ")
    assert cause in reason
    assert "lost the \ufffd map" in reason.split("Its last words: ")[1]
    assert first.speed.max() > 0.4 > 0.01 > first.speed[-1]
    out, err = capsys.readouterr()
    assert (out, err.startswith("early\n"), len(err) < 1.1 * 2**20, len(reason) < 700) == (
        "",
        True,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sleep 600", "hung: it gave no answer in 0.5 s, the --step-limit. Does it flush"),
        ("printf {}; sleep 600", "It wrote '{}' with no newline"),
        ("exec >&-; sleep 600", "closed its standard output"),
    ],
)
def test_silence_is_not_waited_for(text, cause, lot, monkeypatch):
    monkeypatch.setattr(child, "_TO_LEAVE", 0.1)
    Path("stack.sh").write_text(f"read -r line; echo stuck >&2; echo {{}}; read -r line; {text}")
    result = trace(lot, load_driver("exec:sh stack.sh", step_limit=0.5)).result
    assert cause in result.reason
    assert result.reason.endswith("Its last words: stuck")


def test_one_that_cannot_start_says_why(lot):
    with pytest.warns(GaragelabWarning, match="there is no file ./stack, so every episode"):
        driver = load_driver("exec:./stack")
    assert trace(lot, driver).result.reason.endswith("could not be started: there is no file ./stack.")
    Path("stack").write_text("#!/no/such/shell\n")
    assert "stack: Permission denied. Make it executable" in trace(lot, driver).result.reason
    Path("stack").chmod(0o755)
    assert "an interpreter that exists" in trace(lot, driver).result.reason
    assert list(Path("tmp").iterdir()) == []


def family():
    return Path("pids").read_text().split() if Path("pids").exists() else []


def remains():
    return [pid for pid in family() if Path("/proc", pid).exists()] + list(Path("tmp").glob("*.arrays"))


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@needs_linux
@pytest.mark.parametrize("ending", ["exit 1", "while read -r line; do echo {}; done; sleep 600"])
def test_no_descendant_outlives_the_driver(lot, ending, monkeypatch):
    monkeypatch.setattr(child, "_TO_LEAVE", 0.1)
    Path("stack.sh").write_text(FAMILY + ending)
    with closing(load_driver("exec:sh stack.sh")) as driver:
        trace(lot, driver)
    assert len(family()) == 3
    until(lambda: not remains())


@needs_linux
def test_no_descendant_outlives_a_keeper_that_is_killed_as_ray_would(lot):
    Path("stack.sh").write_text(FAMILY + "while read -r line; do echo {}; done; sleep 600")
    driver = load_driver("exec:sh stack.sh")
    trace(lot, driver)
    driver._child._keeper.kill()
    driver._child._lifeline.close()  # as by the worker's death
    until(lambda: not remains())
    assert len(family()) == 3


@needs_linux
@pytest.mark.slow
@pytest.mark.parametrize(("sign", "workers"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)])
def test_no_descendant_outlives_ctrl_c_or_a_killed_worker(sign, workers):
    Path("stack.sh").write_text(FAMILY + "sleep 600")
    line = f"-m garagelab evaluate parking-normal --episodes 1 --workers {workers} --step-limit inf --out out"
    words = [sys.executable, *line.split(), "--agent", "exec:sh stack.sh"]
    with subprocess.Popen(
        words,
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as command:
        try:
            until(lambda: len(family()) == 3)
            assert len(remains()) == 4
        finally:
            os.killpg(command.pid, sign)  # as a terminal or a CI runner does
        assert "Traceback" not in command.communicate()[1]
    until(lambda: not remains())
