"""The records that need no driver: the result, the two tables and the scenario."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from garagelab.runs.records.scenario_copy import keep_scenario
from garagelab.runs.result import Result
from garagelab.world.files.tables import csv_text
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import wrap
from garagelab.world.protocols import Truth

_EGO = ("t", "x", "y", "heading", "speed", "steer")
_ACTORS = ("t", "id", "kind", "x", "y", "heading", "length", "width")


def write_tables(scenario: Scenario, truths: Sequence[Truth], result: Result, stage: Path, out: Path) -> None:
    files = {
        "result.json": result.model_dump_json(indent=2) + "\n",
        "ego.csv": csv_text(_EGO, _ego_rows(truths)),
        "actors.csv": csv_text(_ACTORS, _actor_rows(scenario, truths)),
    }
    for file, text in files.items():
        (stage / file).write_text(text, encoding="utf-8")
    keep_scenario(scenario, stage, out)


def _ego_rows(truths: Sequence[Truth]) -> Iterator[tuple[float, ...]]:
    for truth in truths:
        yield truth.t, truth.pose.x, truth.pose.y, wrap(truth.pose.heading), truth.speed, truth.steer


def _actor_rows(scenario: Scenario, truths: Sequence[Truth]) -> Iterator[tuple[object, ...]]:
    for truth in truths:
        for actor, (x, y, heading) in zip(scenario.actors, truth.actors.tolist(), strict=True):
            yield truth.t, actor.id, actor.kind, x, y, wrap(heading), *actor.dimensions[:2]
