"""The report of a search for failures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from garagelab.garage_gen.difficulty import Difficulty, Parts, difficulty
from garagelab.workflows.harden.attempts import Attempt, Finding
from garagelab.workflows.harden.exhibits import exhibits
from garagelab.workflows.harden.failure_map import failure_map
from garagelab.workflows.harden.folder import DESIGNED, SCENARIOS
from garagelab.workflows.harden.judging import Subject
from garagelab.workflows.harden.summary import RANKING, Summary
from garagelab.workflows.progress import Progress
from garagelab.workflows.reports.page import render
from garagelab.workflows.spread import Where

_MOST_GROUPS = 200  # with a replay; the rest are only listed
_MOST_ROWS = 500  # of scenarios at a difficulty
_HERE = Where(1)


def write_report(
    stage: Path,
    summary: Summary,
    groups: list[list[Finding]],
    subject: Subject,
    progress: Progress,
    *,
    levels: Sequence[Attempt] = (),
    names: Mapping[int, str] | None = None,
    where: Where = _HERE,
) -> None:
    """Write `report.html`. `groups` are in order of rank, and the first finding of each is shown.

    `names` are those of the files of `levels`, by index, where they are not that index in four digits.
    """
    shown = exhibits(groups[:_MOST_GROUPS], subject, where, progress)
    page = render(
        "harden.html",
        summary=summary,
        subject=subject,
        ranking=RANKING,
        exhibits=shown,
        map=failure_map(shown) if shown else None,
        others=groups[_MOST_GROUPS:],
        folder=SCENARIOS,
        designed=DESIGNED,
        names=names or {},
        levels=_scored(levels[:_MOST_ROWS], subject, progress),
        level_count=len(levels),
        parts=Parts.model_fields,
    )
    (stage / "report.html").write_text(page, encoding="utf-8")


def _scored(
    levels: Sequence[Attempt], subject: Subject, progress: Progress
) -> list[tuple[Attempt, Difficulty]]:
    rows = []
    for attempt in levels:
        rows.append((attempt, difficulty(attempt.scenario, subject.vehicle)))
        progress("Scoring the scenarios", len(rows), len(levels))
    return rows
