"""The results that `evaluate` left in a folder, in this version or an earlier one."""

import csv
import html
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field

from garagelab.runs.result import FaultKind
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format, read_mapping, read_text
from garagelab.world.protocols import Outcome

_AS_WRITTEN = "Give the folder as `evaluate --out` wrote it"


class Row(Model):
    """What a comparison needs of a line of `episodes.csv`. Those from `fault_kind` on are newer."""

    model_config = ConfigDict(extra="ignore")

    episode: int
    agent: str
    seed: int
    case: str = ""
    file: str = ""
    outcome: Outcome
    contacts: int
    at_fault: int
    sim_seconds: float = Field(ge=0)
    least_clearance: float | None = None
    free_bays: int
    goal_taken: bool = False
    reason: str = ""
    fault_kind: FaultKind | None = None
    broken: str = ""
    scenario_digest: str = ""
    expect_digest: str = ""

    @property
    def done(self) -> bool:
        return self.outcome in ("parked", "left")

    @property
    def broken_keys(self) -> list[str]:
        return self.broken.split("; ") if self.broken else []


class _Agent(Model):
    model_config = ConfigDict(extra="ignore")

    episodes: int
    spec: dict[str, Any] | None = None


class _Summary(Model):
    model_config = ConfigDict(extra="ignore")

    suite: str
    noise: int = 0
    agents: dict[str, _Agent] = Field(min_length=1)


@dataclass(frozen=True)
class Baseline:
    folder: Path
    suite: str | None  # if it is known
    noise: int
    rows: Mapping[str, Sequence[Row]]  # by agent
    specs: Mapping[str, Mapping[str, Any] | None]  # None if that version did not store it


def read_baseline(folder: Path) -> Baseline:
    folder = folder.parent if folder.name in ("evaluation.json", "episodes.csv") else folder
    file, table = folder / "evaluation.json", folder / "episodes.csv"
    if not table.is_file():
        problem = f"this holds no {table.name}" if folder.is_dir() else "there is no such folder"
        raise InputError(folder, problem, "Make the baseline with `garagelab evaluate --out`", "--baseline")
    if not (rows := rows_of(read_text(table), table)):
        raise InputError(table, "it has no episode", _AS_WRITTEN)
    if not file.exists() and not any(row.scenario_digest for own in rows.values() for row in own):
        return Baseline(folder, _suite_in_title(folder / "report.html"), 0, rows, dict.fromkeys(rows))
    check_format(data := read_mapping(file), 1, file)
    summary = _Summary.checked(data, file)
    for name, agent in summary.agents.items():
        if (count := len(rows.get(name, ()))) != agent.episodes or not count:
            problem = f"it has {count} episodes of {name}, and {file.name} counts {agent.episodes}"
            raise InputError(table, problem, _AS_WRITTEN)
    specs = {name: agent.spec for name, agent in summary.agents.items()}
    return Baseline(folder, summary.suite, summary.noise, rows, specs)


def _suite_in_title(report: Path) -> str | None:
    """The first release names the suite nowhere else."""
    found = (
        re.search("<title>.*? on (.*?)( · garagelab)?</title>", read_text(report))
        if report.is_file()
        else None
    )
    return html.unescape(found[1]) if found else None


def rows_of(table: str, source: str | Path) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    reader = csv.DictReader(io.StringIO(table))
    try:
        for cells in reader:
            # An apostrophe keeps a spreadsheet from running a cell.
            row = Row.checked({k: v.removeprefix("'") for k, v in cells.items() if k and v}, source)
            rows.setdefault(row.agent, []).append(row)
    except InputError as error:
        raise InputError(
            source, error.problem, _AS_WRITTEN, f"line {reader.line_num}, {error.place}"
        ) from None
    except csv.Error as error:
        raise InputError(source, str(error), _AS_WRITTEN, f"line {reader.line_num}") from None
    return rows
