"""`exec:COMMAND` in the jobs: its name, its files, and where it may be given."""

import csv
import shlex
import shutil
import sys
from contextlib import closing
from pathlib import Path

import pytest

import garagelab
from garagelab.agents.drivers import driver_name, load_driver
from garagelab.runs.parallel.cargo import unpack
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.errors import InputError

SHELL = '#!/bin/sh\nwhile read -r line; do echo "{\\"speed\\": $(cat "${1#--speed=}")}"; done\n'
PYTHON = "import sys, helper\nfor line in sys.stdin: print('{\"speed\": %s}' % helper.SPEED)\n"


@pytest.fixture
def home(monkeypatch):
    files = {"build/stack": SHELL, "speed": "1", "src/stack.py": PYTHON, "src/helper.py": "SPEED = 1"}
    for name, text in (files | {"mine/__main__.py": PYTHON, "helper.py": "SPEED = 1"}).items():
        Path("home", name).parent.mkdir(parents=True, exist_ok=True)
        Path("home", name).write_text(text)
    monkeypatch.chdir("home")
    Path("build/stack").chmod(0o755)
    return Path.cwd()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("./build/stack --config a/b.yaml", "stack"),
        ("/usr/bin/python3.11 -u 'my stack.py' 1.5", "my stack"),
        ("python -m planner.main", "planner.main"),
        ("env LEVEL=2 nice -n 5 java -jar Stack.jar", "Stack"),
        ("sh -c 'cd a && ./b'", "sh"),
    ],
)
def test_reports_name_the_stack(command, name):
    assert driver_name(f"exec:{command}") == name


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("exec:", "names no command"),
        ("exec:./stack 'a", "Check its quotes"),
        ("exec:./stack 2>log", "exec:sh -c './stack 2>log'"),
        ("exec:LEVEL=2 ./stack", "needs a shell"),
        ("build/stack", "--agent exec:build/stack"),
        ("build/stack --fast", "--agent 'exec:build/stack --fast'"),
        (sys.executable, "--agent exec:/"),
        ("src/stack.py", "exec:python3 src/stack.py"),
    ],
)
def test_a_bad_agent_is_told_what_to_write(home, agent, words):
    with pytest.raises(InputError) as refusal:
        load_driver(agent)
    assert words in str(refusal.value)


def test_a_recipe_may_not_name_a_command():
    Path("recipe.yaml").write_text("algorithm: designer\nstages: [{agent: 'exec:touch ran', rounds: 1}]")
    with pytest.raises(InputError, match=r"stages\[0\].agent: a file never names a command"):
        garagelab.train("recipe.yaml", out="out")


def test_a_process_has_a_step_limit_unless_it_is_lifted():
    assert RunSpec(agent="exec:stack+shield").step_limit == 20
    assert RunSpec(agent="exec:stack", step_limit=float("inf")).for_many().step_limit is None


@pytest.mark.parametrize(
    ("command", "files"),
    [
        ("build/stack speed", ["build/stack", "speed"]),
        ("{home}/build/stack --speed=../home/speed", ["build/stack", "speed"]),
        ("sh -c './build/stack speed 2>log'", ["build/stack", "speed"]),
        ("{python} -S src/stack.py", ["src/stack.py", "src/helper.py"]),
        ("{python} -S {home}/src/stack.py", ["src/stack.py", "src/helper.py"]),
        ("{python} -S -m mine", ["mine/__main__.py", "helper.py"]),
    ],
)
def test_its_files_mark_a_change_and_go_to_a_node(home, lot, command, files, monkeypatch):
    spec = RunSpec(agent="exec:" + command.format(home=home, python=shlex.quote(sys.executable)))
    prints = [Runner(spec).fingerprint()]
    for file in map(Path, ["log", *files]):
        with file.open("a") as stream:
            stream.write("\n")
        prints.append(Runner(spec).fingerprint())
    assert (prints[0] == prints[1], len(set(prints))) == (True, 1 + len(files))

    runner, node = Runner(spec), home.with_name("node")
    packed = runner.cargo().pack(runner, node)
    monkeypatch.chdir(node)
    shutil.rmtree(home)
    with closing(unpack(packed)) as copy:
        result = copy.run(lot)
    assert (result.outcome, result.distance > 0.2) == ("timeout", True), result.reason
    assert not list(node.rglob("python*"))


@pytest.mark.slow
def test_workers_and_the_shield_give_the_same_and_harden_finds_failures(home):
    agents = ["exec:build/stack speed", "exec:build/stack speed+shield"]
    Path("lot.yaml").write_text("plan: column-grid\nobjects: [{kind: box, at: {along: 6}}]\ntime_limit: 9")
    for count in (1, 2):
        garagelab.evaluate("lot.yaml", agents, workers=count, replays=0, out=f"on-{count}")
    here, apart = (Path(f"on-{count}/episodes.csv").read_text().splitlines() for count in (1, 2))
    assert here == apart
    assert {row["agent"]: row["contacts"] for row in csv.DictReader(here)} == {
        "stack": "1",
        "stack+shield": "0",
    }
    found = garagelab.harden("column-grid", agents[0], method="random", budget=2, no_reduce=True, out="hard")
    assert (found["agent"], found["failures"] > 0) == ("stack", True)
