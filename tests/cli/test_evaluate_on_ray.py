import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.aisle import PLAN, altered_zones
from tests.cli import test_harden
from tests.cli.stand_ins import begun, mark, rows, write_drivers

# Nothing in here can reach another machine, and all of it ends with its first process.
ALONE = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
EPISODES = 10
HANGS = """
import re
class Hangs(Blind):
    def reset(self, briefing):
        hangs = dict(sleep=lambda: time.sleep(1e6), spin=lambda: re.match("(a+)+b", "a" * 99))
        for name, hang in hangs.items():
            if not (mark := Path({signals!r}, name)).exists():
                mark.touch()
                hang()
"""


@pytest.fixture
def alone():
    if not (find_spec("ray") and shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("needs the cluster extra, unshare and ip")
    if (tried := subprocess.run([*ALONE, "ip", "link", "set", "lo", "up"], capture_output=True)).returncode:
        pytest.skip(f"no network namespace can be made: {tried.stderr.decode()}")
    with tempfile.TemporaryDirectory() as short:  # Ray's sockets need a short path
        own = {"RAY_TMPDIR": short, "RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        yield lambda *words, **options: subprocess.run(
            [*ALONE, *words], env=os.environ | own, text=True, timeout=1500, **options
        )


@pytest.mark.slow
def test_two_nodes_give_the_local_results_also_when_a_worker_and_a_node_are_killed(
    garagelab, alone, tmp_path, monkeypatch
):
    home, signals = tmp_path / "home", tmp_path / "signals"
    for folder in (home, signals):
        folder.mkdir()
    monkeypatch.chdir(home)
    write_drivers(home, signals)
    Path("plan.yaml").write_text(PLAN)
    Path("suite.yaml").write_text("plans: [plan.yaml]\noccupancies: [0.7, 1]\nscenario: {pedestrians: 1}")
    line = f"{home}/suite.yaml --agent {altered_zones(home)} --agent stand_ins:Creep --unverified"
    line += f" --episodes {EPISODES} --replays 0 --step-limit inf --json"
    held = [mark("suite.yaml", EPISODES // 2 + n) for n in range(2)]
    script = Path(__file__).with_name("two_nodes.py")
    order = json.dumps(["evaluate", line.split(), held])
    runs = json.loads(alone(sys.executable, script, order, cwd=tmp_path, stdout=subprocess.PIPE).stdout)

    tries = Counter(int(each) for _, each, _ in begun(signals))
    assert {each: count for each, count in tries.items() if count > 1} == dict.fromkeys(held, 2)
    assert (runs["killed"]["nodes"], EPISODES <= runs["killed"]["finished"] <= EPISODES + 2) == (2, True)
    local = garagelab(f"evaluate {line} --workers 1 --out local").json
    assert (local["episodes"], local["parked"] > 0, local["contacts"] > 0) == (2 * EPISODES, True, True)
    for name, run in runs.items():
        assert (run["status"], json.loads(run["out"])) == (0, local), run["err"]
        assert rows(name) == rows("local")


@pytest.mark.slow
def test_a_search_on_two_nodes_outlives_a_driver_that_hangs_and_finds_the_same(garagelab, alone, tmp_path):
    for folder in ("home", "signals"):
        Path(folder).mkdir()
    Path("home/plan.yaml").write_text(test_harden.PLAN)
    Path("home/mine.py").write_text(test_harden.DRIVER + HANGS.format(signals=str(tmp_path / "signals")))
    line = f"{tmp_path}/home/plan.yaml --agent {tmp_path}/home/mine.py:Hangs --method random --budget 6"
    line += " --workers 1 --step-limit 5 --json"
    script, order = Path(__file__).with_name("two_nodes.py"), json.dumps(["harden", line.split(), []])
    run = json.loads(alone(sys.executable, script, order, stdout=subprocess.PIPE).stdout)["calm"]
    assert (json.loads(run["out"])["faults"], json.loads(run["out"])["failures"] > 0) == (2, True)
    for file in Path("signals").iterdir():
        file.unlink()
    garagelab(f"harden {line} --out local")
    assert test_harden.files("home/calm") == test_harden.files("local")


@pytest.mark.slow
def test_a_process_goes_to_the_nodes_with_its_files(garagelab, alone, tmp_path):
    for folder in ("home", "signals"):
        Path(folder).mkdir()
    Path("home/answer").write_text('{"speed": 1}')
    Path("home/stack").write_text('#!/bin/sh\nsaid=$(cat "$1")\nwhile read -r line; do echo "$said"; done\n')
    Path("home/stack").chmod(0o755)
    agents = [
        "--agent",
        "exec:./stack answer",
        "--agent",
        f"exec:{tmp_path}/home/stack {tmp_path}/home/answer",
    ]
    words = ["parking-normal", *agents, "--episodes", "2", "--replays", "0", "--json"]
    script, order = Path(__file__).with_name("two_nodes.py"), json.dumps(["evaluate", words, []])
    run = json.loads(alone(sys.executable, script, order, stdout=subprocess.PIPE).stdout)["calm"]
    assert (json.loads(run["out"])["episodes"], json.loads(run["out"])["contacts"]) == (4, 4)


@pytest.mark.slow
def test_a_head_that_greets_and_then_stalls_gives_status_2_in_the_end(alone, tmp_path):
    script = """if True:
        import socket, subprocess, sys
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        with socket.create_server(("127.0.0.1", 6399)) as server:
            words = "evaluate full --agent zones --unverified --ray 127.0.0.1:6399 --out o --json"
            command = subprocess.Popen([sys.executable, "-m", "garagelab", *words.split()])
            knock, _ = server.accept()
            knock.sendall(bytes([0, 0, 0, 4, 0, 0, 0, 0, 0]))
            sys.exit(command.wait())
    """
    done = alone(sys.executable, "-c", script, cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", []), done.stderr
    assert ("6399: cannot join the cluster" in done.stderr, "Traceback" in done.stderr) == (True, False)
