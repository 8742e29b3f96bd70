"""A process drives as a class does."""

import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import garagelab
from garagelab.agents.drivers import load_driver
from garagelab.garage_gen.loading import load_scenario
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.world.sensors.frames import Command, Mount
from tests.aisle import trace
from tests.manual import ROOT, example

EXAMPLE = ROOT / "examples/cpp"
WEAVER = """
import json, sys
for line in sys.stdin:
    frame = json.loads(line).get("frame")
    seen = [r for r in frame["ranges"] if r is not None and r < 1e30] if frame else [0]
    print(json.dumps({"speed": 0.5 + 1e3 * seen[0] % 1, "steer": max(seen) % 0.1, "signal": len(seen) % 2}))
"""
SAYS = """
import json, os, sys
for line in sys.stdin:
    message = json.loads(line)
    print(json.dumps(({}) if message["type"] == "reset" else ({})))
open("left", "a").write("x")
"""


class Weaver:
    def reset(self, briefing):
        pass

    def step(self, frame):
        seen = frame.ranges[np.isfinite(frame.ranges)]
        return Command(0.5 + 1e3 * seen[0] % 1, max(seen) % 0.1, bool(len(seen) % 2))


def course(scenario, agent, driver=None, seed=0, **options):
    with closing(Runner(RunSpec(agent=agent, **options), driver)) as runner:
        recording = runner.record(scenario, seed)
    return recording.result.model_dump(exclude={"spec"}), [
        (m.truth.pose, m.command) for m in recording.moments
    ]


@pytest.mark.parametrize("options", [{}, {"faults": "skip=0.3", "no_map": True}])
def test_a_class_and_a_process_give_the_same_run(lot, script, options):
    as_class = course(lot, "valet", Weaver(), **options)
    assert course(lot, script(WEAVER), **options) == as_class
    assert as_class[0]["distance"] > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("shield", [False, True])
def test_valet_gives_the_same_run_as_a_process(shield, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    relay = "exec:" + shlex.join([sys.executable, str(Path(__file__).with_name("relay.py")), "valet"])
    scenario = garagelab.build("column-grid", occupancy=0.8, pedestrians=4, seed=1)
    as_class = course(scenario, "valet", shield=shield)
    assert course(scenario, relay, shield=shield, step_limit=600) == as_class
    assert as_class[0]["outcome"] == "parked"


@pytest.mark.parametrize(("answer", "moves"), [("{}", False), ('{"speed": 1}', True)])
def test_one_answer_for_every_line_will_do(lot, answer, moves):
    Path("stack").write_text(f"#!/bin/sh\nwhile read -r line; do echo '{answer}'; done\n")
    Path("stack").chmod(0o755)
    result = garagelab.drive(lot, "exec:stack")
    assert (result.outcome, result.distance > 0.2) == ("timeout", moves)


def test_the_manuals_example_drives(lot):
    example("process.md", "# stack.py", "stack.py")
    assert garagelab.drive(lot, f"exec:{shlex.quote(sys.executable)} stack.py").distance > 0.2


@pytest.mark.parametrize(("reuse", "processes"), [(False, 2), (True, 1)])
def test_each_episode_has_a_new_process_unless_it_offers_reuse(lot, script, reuse, processes):
    agent = script(SAYS.format({"reuse": reuse}, '{"claim": "fault", "reason": str(os.getpid())}'))
    with closing(load_driver(agent)) as driver:
        assert len({int(trace(lot, driver).result.reason) for _ in range(2)}) == processes
    assert (Path("left").read_text(), list(Path("tmp").iterdir())) == ("x" * processes, [])


def test_thoughts_reach_the_record_and_stand_until_replaced(lot, script):
    first = {"pose": [1, 2, 0.5], "path": [[0, 0], [1, 1]], "fired": ["Go"], "chosen_bay": "goal"}
    agent = script(
        SAYS.format({"explains": True}, f'{{}} if message["frame"]["t"] else {{"thoughts": {first}}}')
    )
    with closing(load_driver(agent)) as driver:
        one, two = (moment.thoughts for moment in trace(lot, driver).moments[:2])
    assert (one.fired, two.fired, two.pose, two.chosen_bay) == (("Go",), (), (1, 2, 0.5), "goal")
    assert two.path.tolist() == [[0, 0, 0], [1, 1, 0]]


@pytest.mark.slow
def test_a_process_gets_a_rigs_pictures_and_cloud_and_moves_its_mount(lot, script):
    agent = script("""
import json, sys
for line in sys.stdin:
    answer = {"wants": ["pictures.front", "cloud"], "mount": {"slide": 0.5}}
    if frame := json.loads(line).get("frame"):
        for name, reading in ("colour", frame["pictures"]["front"]), ("points", frame["cloud"]):
            place = reading[name]
            open(name, "wb").write(open(place["file"], "rb").read()[place["offset"]:])
    print(json.dumps(answer))
""")
    with closing(Runner(RunSpec(agent=agent, rig="thesis"))) as runner:
        recording = runner.record(lot.model_copy(update={"time_limit": 0.2}))
    last = recording.moments[-1].frame
    assert last.mount == pytest.approx(Mount(0.06, 0))
    for name, sensed in ("colour", last.pictures["front"].colour), ("points", last.cloud.points):
        assert sensed.size > 10_000
        assert Path(name).read_bytes().startswith(sensed.tobytes())


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    if not shutil.which("c++"):
        pytest.skip("needs a C++ compiler")
    built = tmp_path_factory.mktemp("example") / "park"
    flags = ["-std=c++17", "-O2", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["c++", *flags, "-o", built, EXAMPLE / "park.cpp"], check=True)
    return f"exec:{built}"


@pytest.mark.slow
@pytest.mark.parametrize("case", sorted(EXAMPLE.glob("cases/*.yaml")), ids=lambda case: case.stem)
def test_the_example_in_cpp_parks_and_waits_for_people(park, case):
    scenario = load_scenario(case)
    for seed in range(2):
        result, steps = course(scenario, park, seed=seed)
        assert (result["outcome"], result["bay"], result["not_staged"]) == ("parked", scenario.goal, ())
        assert result["least_clearance"] > 0.1
        assert (sum(command.speed == 0 for _, command in steps) > 60) == bool(scenario.actors)
