"""Whether `valet` parks the emulated car: two commands in real time, with the default watchdogs."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from garagelab.platform.briefing import brief
from garagelab.runs.suites import load_suite
from garagelab.workflows.bench.emulated import COMMAND, emulated
from garagelab.workflows.bench.figure import Figure
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, Scenario
from garagelab.world.sensors.frames import Lidar
from garagelab.world.vehicle import load_vehicle

_SUITES = ("column-grid", "column-grid-busy")  # in turn
_RUNS = 20


def measure() -> list[Figure]:
    runs = []
    for index in range(_RUNS):
        suite, seed = _SUITES[index % len(_SUITES)], FIRST_EVALUATION_SEED + index
        with tempfile.TemporaryDirectory() as folder:
            believed, judged = drive_emulated(load_suite(suite).scenario(seed, load_vehicle()), Path(folder))
        print(f"{suite} {seed}: {believed['reason']} Referee: {judged['reason']}", file=sys.stderr)
        runs.append((believed, judged))
    parked = sum(b["outcome"] == j["outcome"] == "parked" and b["bay"] == j["bay"] for b, j in runs)
    judgements = [judged for _, judged in runs]
    method = (
        f"of {_RUNS}, from {' and '.join(_SUITES)} in turn, by the emulator's referee and the agent alike;"
        f" {sum(j['contacts'] for j in judgements)} contacts, {sum(len(b['car']['faults']) for b, _ in runs)}"
        f" gate faults, least clearance {min(j['least_clearance'] for j in judgements):.2f} m,"
        f" {sum(j['sim_seconds'] for j in judgements):.0f} s of driving; the emulator was at most"
        f" {1e3 * max(j['lag'] for j in judgements):.0f} ms late"
    )
    name = "valet parks over CAN"
    return [Figure(name=name, value=parked, unit="runs", bound="at least", target=_RUNS, method=method)]


def drive_emulated(scenario: Scenario, folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The driver's result and the referee's. The driver's start is off by as much as on any backend."""
    guess = brief(scenario, load_vehicle(), Lidar(), scenario.seed).start_guess
    scenario.model_copy(update={"start": guess, "parked": (), "actors": ()}).save(folder / "map.json")
    car = ["--backend", "car", "--car", str(folder / "car"), "--arm"]
    command = [*COMMAND, "drive", str(folder / "map.json"), *car, "--out", str(folder / "run"), "--json"]
    with emulated(scenario, folder / "car") as emulator:
        driven = subprocess.run(command, capture_output=True, text=True)
        if not driven.stdout:
            raise RuntimeError(f"the drive gave no result: {driven.stderr}")
        try:
            emulator.wait(10.0)
        except subprocess.TimeoutExpired:  # it was never sent a command
            emulator.terminate()
        return json.loads(driven.stdout), json.loads(emulator.communicate()[0])
