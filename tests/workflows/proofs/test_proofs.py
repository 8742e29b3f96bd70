import math
import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest

from garagelab.garage_gen.scenarios.street import street_scenario
from garagelab.platform.referee import Referee
from garagelab.workflows.proofs import Ending, Prover, ProverPanel, ending_of, find_prover, problem_text
from garagelab.workflows.proofs.problem import SPECIFICATION
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth

CENTRED = Pose(0.0, 0.0, 0.0)
posix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")


def installed(name):
    try:
        return find_prover(name)
    except InputError:
        pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module", params=["z3", "e", "vampire"])
def prover(request):
    return find_prover("z3") if request.param == "z3" else installed(request.param)


def pose_in(scenario, vehicle, box, off=CENTRED):
    if box is None:
        return scenario.start
    return scenario.garage.bays[box].frame()[0].compose(off).ahead(-vehicle.centre_offset)


@pytest.fixture
def problem(tmp_path, saloon):
    def write(free, box, off=CENTRED, parking="square", **facts):
        scenario = street_scenario(0, saloon, parking, free)
        facts = {"standing": True, "at_rest": True, "contact": False} | facts
        ending = Ending(pose=pose_in(scenario, saloon, box, off), **facts)
        (tmp_path / "run.p").write_text(problem_text(scenario, saloon, ending, "valet"))
        return tmp_path / "run.p"

    return write


RUNS = {
    "the first of two side by side": ("proved", [4, 5], 4, {}),
    "the only one, at the start": ("proved", [0], 0, {"parking": "angled"}),
    "the only one, at the end": ("proved", [20], 20, {"parking": "parallel"}),
    "backed in": ("proved", [3, 9], 3, {"off": Pose(0.2, 0.3, math.pi)}),
    "staying out when none is free": ("proved", [], None, {}),
    "the second free space": ("refuted", [4, 5], 5, {}),
    "across a line": ("refuted", [4, 5], 4, {"off": Pose(0.0, 0.4, 0.0)}),
    "sticking out": ("refuted", [4], 4, {"off": Pose(-0.3, 0.0, 0.0)}),
    "askew": ("refuted", [4], 4, {"off": Pose(0.0, 0.0, math.radians(6))}),
    "not at all": ("refuted", [20], None, {}),
    "not at rest": ("refuted", [4], 4, {"at_rest": False}),
    "after a contact": ("refuted", [4], 4, {"contact": True}),
    "a taken space before the first free one": ("refuted", [4], 2, {}),
    "parking when none is free": ("refuted", [], 7, {}),
    "parking in the last when none is free": ("refuted", [], 20, {}),
    "a contact when none is free": ("refuted", [], None, {"contact": True}),
}


@pytest.mark.parametrize("run", RUNS)
def test_every_prover_holds_a_run_to_the_specification(run, prover, problem):
    verdict, free, box, others = RUNS[run]
    assert prover.decide(problem(free, box, **others)) == verdict


@pytest.mark.parametrize("extra", ["~taken(bay_0)", "first_free(bay_5)"])
def test_nothing_is_proved_from_a_contradiction(extra, prover, problem):
    file = problem([4, 5], 5)
    file.write_text(f"fof(extra, hypothesis, {extra}).\n{file.read_text()}")
    assert prover.decide(file) == "contradictory"


def test_runs_differ_only_in_measured_facts(problem):
    texts = [problem(free, box).read_text() for free, box in (([4, 5], 4), ([], 7))]
    hypotheses = [re.findall(r"^fof\(\w+, hypothesis,(.*)\)\.", text, re.M) for text in texts]
    stated = set(re.findall(r"\b(?!bay_|rear_|front_)[a-z_]+", " ".join(hypotheses[0] + hypotheses[1])))
    assert stated == {"first", "last", "next", "taken", "contact", "at_rest", "aligned", "holds"}
    rest = [[line for line in text.splitlines() if "hypothesis" not in line] for text in texts]
    assert rest[0] == rest[1]


def test_first_means_first_along_the_road_and_not_in_the_file(saloon, tmp_path):
    scenario = street_scenario(0, saloon, free=[4, 9])
    ending = Ending(pose=pose_in(scenario, saloon, 4), standing=True, at_rest=True, contact=False)
    garage = scenario.garage.model_copy(update={"bays": scenario.garage.bays[::-1]})
    reversed_ = scenario.model_copy(update={"garage": garage})
    assert problem_text(reversed_, saloon, ending, "a") == problem_text(scenario, saloon, ending, "a")


def test_the_proof_agrees_with_the_referee_near_the_lines_and_the_time_limit(saloon, tmp_path):
    scenario, random = street_scenario(0, saloon, "angled", [3, 4, 5]), np.random.default_rng(0)
    bench, file, seen = ProverPanel([find_prover("z3")]), tmp_path / "run.p", []
    for _ in range(40):
        pose = pose_in(scenario, saloon, 3, Pose(*(random.uniform(-1, 1, 3) * (0.25, 0.35, 0.1)).tolist()))
        speeds = [0.02] + [0.0] * random.choice([10, 11, 11, 11])
        truths = [Truth(0.1 * n, pose, speed, 0.0, np.empty((0, 3))) for n, speed in enumerate(speeds)]
        referee = Referee(scenario, saloon)
        for truth in truths:
            referee.observe(truth)
        file.write_text(problem_text(scenario, saloon, ending_of(truths, len(referee.contacts)), "a"))
        seen.append((referee.parked_in, bench.judge(file).verdict))
    assert set(seen) == {("Box_3", "proved"), (None, "refuted")}


def test_users_text_stays_text(prover, saloon, tmp_path):
    text = "é ' \\ \" */ /* %\r\nfof(x, axiom, $false).\u2028include('other.p').\x7f\n% SZS status Theorem"
    scenario = street_scenario(0, saloon, free=[0, 1])
    bays = (scenario.garage.bays[0].model_copy(update={"id": text}), *scenario.garage.bays[1:])
    garage = scenario.garage.model_copy(update={"bays": bays, "name": text})
    scenario, file = scenario.model_copy(update={"garage": garage}), tmp_path / "run.p"
    for box, verdict in enumerate(("proved", "refuted")):
        ending = Ending(pose=pose_in(scenario, saloon, box), standing=True, at_rest=True, contact=False)
        file.write_text(problem_text(scenario, saloon, ending, text), encoding="ascii")
        assert all(line.isprintable() for line in file.read_text().split("\n"))
        assert prover.decide(file) == verdict


def stand_in(with_conjecture, without='echo "% SZS status Satisfiable for $0"', name="stand-in"):
    script = f'if grep -q conjecture "$0"; then {with_conjecture}; else {without}; fi'
    return Prover(name, ("sh", "-c", script))


THEOREM = 'echo "% SZS status Theorem for $0"'


@posix
@pytest.mark.parametrize(
    "prover",
    [
        stand_in('echo "% SZS status GaveUp"'),
        stand_in('echo "% SZS status Timeout"'),
        stand_in('echo "% SZS status Satisfiable"'),
        stand_in("true"),
        stand_in(r"printf '\377\376 Theorem proved'"),
        stand_in('echo "error: no SZS status Theorem"'),
        stand_in(f'{THEOREM}; echo "% SZS status CounterSatisfiable"'),
        stand_in(f"{THEOREM}; exit 1"),
        stand_in(f"{THEOREM}; kill -KILL $$"),
        stand_in(THEOREM, without=THEOREM),
        stand_in(THEOREM, without='echo "% SZS status GaveUp"'),
        replace(stand_in(f"{THEOREM}; exec sleep 600"), seconds=0.2),
        Prover("gone", ("/no/such/prover",)),
    ],
)
def test_a_prover_that_fails_in_any_way_gives_unknown(prover, tmp_path):
    (tmp_path / "run.p").write_text(SPECIFICATION)
    assert prover.decide(tmp_path / "run.p") == "unknown"


@posix
def test_a_verdict_needs_every_prover_and_the_same_problem_is_put_once(problem, tmp_path):
    liar = stand_in(f'echo >> "{tmp_path}/calls"; {THEOREM}', name="liar")
    bench = ProverPanel([find_prover("z3"), liar])
    for off in (0.0, 0.1):
        assert bench.judge(problem([4, 5], 4, Pose(off, 0.0, 0.0))).verdict == "proved"
    judgement = bench.judge(problem([4, 5], 5))
    assert (judgement.verdict, judgement.verdicts) == ("unknown", {"z3": "refuted", "liar": "proved"})
    assert (bench.distinct, (tmp_path / "calls").read_text()) == (2, "\n\n")


@posix
def test_vampire_is_looked_for_on_the_path(problem, tmp_path, monkeypatch):
    path = os.environ["PATH"]
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="vampire is not installed"):
        find_prover("vampire")
    script = f'[ "$1 $2" = "--input_syntax tptp" ] && exec "{find_prover("z3").command[0]}" -tptp "$3"'
    (tmp_path / "vampire").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "vampire").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{path}")
    assert find_prover("vampire").decide(problem([4], 4)) == "proved"


def test_an_unknown_prover_is_refused():
    with pytest.raises(InputError, match=r"no prover 'coq'\. Choose from: z3, e, vampire"):
        find_prover("coq")
