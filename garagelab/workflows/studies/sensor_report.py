"""The sensor study in sentences, tables and a page."""

from collections.abc import Sequence
from pathlib import Path

from garagelab.reports.page import render
from garagelab.reports.study_page import Table
from garagelab.workflows.studies.sensor_findings import (
    KINDS,
    PAPER_EPISODES,
    PAPER_GROUND_TRUTH,
    PAPER_RATES,
    Judged,
    SensorFindings,
    Tolerances,
)
from garagelab.workflows.studies.sensor_plots import plot_curves, plot_map
from garagelab.workflows.studies.sensor_runs import LAYOUTS, PERFECT, STOPPED_FOR_GOOD

_MOST_ROWS = 200  # of failed runs in the page
_WORST_FIRST = "contact", "unjudged", "still_moving", "wrong_bay", "safe_stop"
_PAPER = (
    f"The paper, whose simulator and vehicle differ from ours: {PAPER_GROUND_TRUTH} of {PAPER_EPISODES} with"
    " perfect sensors; 90% with an offset of 7 cm, with 50% skipped, or with 7 cm and 20% together."
)


def findings_text(findings: SensorFindings) -> str:
    lines = [_ground_truth(findings), _least(findings), _PAPER, _safety(findings), _provers(findings)]
    if not findings.levels:
        return "\n".join(lines)
    table = ["offset  skipped    proved  95% interval  safe stops  contacts  others"]
    for level, tally in findings.levels.items():
        success, stops, contacts = tally.success, tally.kinds["safe_stop"], tally.kinds["contact"]
        proved = f"{success.count}/{success.total}"
        table.append(
            f"{level.offset:3g} cm  {100 * level.skip:6g}%  {proved:>8}  {success.interval[0]:4.0%} to"
            f" {success.interval[1]:4.0%}  {stops:10}  {contacts:8}  {tally.others:6}"
        )
    return "\n".join([*table, "", *lines])


def _ground_truth(findings: SensorFindings) -> str:
    success = findings.ground_truth.success
    return (
        f"With perfect sensors, {findings.agent} is proved in {success.count} of {success.total} scenarios."
    )


def _least(findings: SensorFindings) -> str:
    least, target = findings.least, f"{100 * findings.sweep.target:g}%"
    if least is None:
        return "So there is nothing to sweep."
    if not (least.offset or least.skip):
        return f"Of those, {target} stay proved only with perfect sensors, among the levels tried."
    return f"Of those, {target} or more stay proved {_within(least)}."


def _within(found: Tolerances) -> str:
    ways = [f"an offset of {found.offset:g} cm"] * bool(found.offset)
    ways += [f"{100 * found.skip:g}% skipped"] * bool(found.skip)
    if together := " or ".join(f"{level.offset:g} cm and {100 * level.skip:g}%" for level in found.both):
        ways.append(f"{together} together")
    return f"up to {', or '.join(ways)}" if ways else "only with perfect sensors"


def _safety(findings: SensorFindings) -> str:
    failures = [run for run in findings.runs if run.kind != "proved"]
    stops = sum(run.kind == "safe_stop" for run in failures)
    return (
        f"Runs: {len(findings.runs)}. Not proved: {len(failures)}, of which safe stops: {stops},"
        f" contacts: {findings.contacts}."
    )


def _provers(findings: SensorFindings) -> str:
    names, files = " and ".join(findings.provers), f"{findings.files} files ({findings.problems} different)"
    if not findings.undecided:
        return f"{names} {'agree on' if findings.provers_agree else 'decided'} all {files}."
    first = findings.undecided[0]
    said = ", ".join(f"{name}: {verdict}" for name, verdict in first.judgement.verdicts.items())
    example = (
        f"{first.proof} ({said})." if first.proof else f"seed {first.seed}: {first.driven.result.reason}"
    )
    doubt = f"{names} do not agree on every file. " * (findings.provers_agree is False)
    return (
        f"{doubt}Runs with no verdict, which count as failures: {len(findings.undecided)}. One is {example}"
    )


def write_report(findings: SensorFindings, folder: Path) -> None:
    _levels_table(findings).save(folder / "levels.csv")
    _runs_table(findings.runs, findings.provers).save(folder / "episodes.csv")
    paper = [(float(level.offset), level.skip, share) for level, share in PAPER_RATES.items()]
    Table(("offset_cm", "skip", "share"), paper).save(folder / "paper.csv")
    if findings.levels:
        plot_curves(findings, folder / "curves.png")
        plot_map(findings, folder / "map.png")
    failures = [run for run in findings.runs if run.kind != "proved"]
    failures.sort(key=lambda run: (run.level != PERFECT, _WORST_FIRST.index(run.kind), run.level.skip))
    sure = findings.least_for_sure
    page = render(
        "study_sensors.html",
        findings=findings,
        headline=f"{_ground_truth(findings)} {_least(findings)}",
        safety=_safety(findings),
        provers=_provers(findings),
        for_sure=_within(sure) if sure else None,
        layouts=list(zip(LAYOUTS, findings.first_runs, strict=False)),
        paper={"proved": PAPER_GROUND_TRUTH, "episodes": PAPER_EPISODES, "rates": PAPER_RATES},
        kinds=KINDS,
        failures=failures[:_MOST_ROWS],
        failed=len(failures),
        patience=STOPPED_FOR_GOOD,
    )
    (folder / "report.html").write_bytes(page.encode())


def _levels_table(findings: SensorFindings) -> Table:
    rows = [
        (
            *level,
            each.success.total,
            each.success.share,
            *each.success.interval,
            *(each.kinds[k] for k in KINDS),
        )
        for level, each in findings.levels.items()
    ]
    return Table(("offset_cm", "skip", "runs", "share", "low", "high", *KINDS), rows)


def _runs_table(runs: Sequence[Judged], provers: Sequence[str]) -> Table:
    of_result = (
        "outcome",
        "bay",
        "contacts",
        "at_fault",
        "sim_seconds",
        "distance",
        "least_clearance",
        "reason",
    )
    rows = [
        (
            *(*run.level, run.seed, " ".join(run.free), run.verdict, run.kind, run.proof),
            *(run.judgement.verdicts.get(name) for name in provers),
            *(getattr(run.driven.result, name) for name in of_result),
        )
        for run in runs
    ]
    return Table(
        ("offset_cm", "skip", "seed", "free", "verdict", "kind", "proof", *provers, *of_result), rows
    )
