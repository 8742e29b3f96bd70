"""The paper's figures, and what the rules that compare ours with them have in common."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from garagelab.reports.study_page import Table

# Tables II (True: with the background) and III, from bright to dim.
PAPER_LIGHT = {
    (True, "black"): (0.87, 0.85, 0.87, 0.88),
    (True, "white"): (0.85, 0.82, 0.85, 0.82),
    (False, "black"): (0.90, 0.91, 0.88, 0.88),
    (False, "white"): (0.90, 0.91, 0.90, 0.90),
}
PAPER_ALONE = {  # table IV
    "small": {"close": 0.88, "medium": 0.90, "far": 0.90},
    "medium": {"close": 0.86, "medium": 0.89, "far": 0.87},
    "large": {"close": 0.87, "medium": 0.89, "far": 0.72},
}
SAME = 0.05  # confidences this near count as equal; what the paper calls no impact spans 0.03
RECOGNISED = 0.72  # the paper's lowest confidence in a vehicle that nothing hides


class PaperComparison(NamedTuple):
    id: str
    paper: str
    here: str
    rule: str
    agrees: bool | None  # None where the run gives nothing to judge by


def exceeds(difference: float, limit: float) -> bool:
    return round(difference, 6) > limit  # 0.90 - 0.85 is not over 0.05


def same_figures(tables: str, ours: Sequence[float], theirs: Sequence[float]) -> PaperComparison:
    near = sum(not exceeds(abs(a - b), SAME) for a, b in zip(ours, theirs, strict=True))
    return PaperComparison(
        "figures",
        f"The confidences of {tables} run from {min(theirs):.2f} to {max(theirs):.2f}.",
        f"They run from {min(ours):.2f} to {max(ours):.2f}, and {near} of {len(ours)} are near the paper's.",
        f"every figure is within {SAME} of the paper's",
        near == len(ours),
    )


def all_recognised(ours: Sequence[float]) -> PaperComparison:
    low = sum(confidence < RECOGNISED for confidence in ours)
    return PaperComparison(
        "recognised",
        "In its tables, every vehicle that nothing hides is recognised.",
        f"The lowest confidence in {len(ours)} frames is {min(ours):.2f}, and {low} are under {RECOGNISED}.",
        f"none is under {RECOGNISED}, the paper's lowest",
        not low,
    )


def outcome(
    detector: str, seed: int, frames: int, verdicts: Sequence[PaperComparison], tables: Mapping[str, Table]
) -> dict[str, Any]:
    """What `--json` prints."""
    agree, differ, neither = (sum(v.agrees is kind for v in verdicts) for kind in (True, False, None))
    summary = f"In {frames} frames, we agree with the paper on {agree} of {len(verdicts)} points"
    summary += f" and differ on {differ}" + (f"; {neither} cannot be compared." if neither else ".")
    return {
        "detector": detector,
        "seed": seed,
        "frames": frames,
        **{name: _records(table) for name, table in tables.items()},
        "verdicts": [verdict._asdict() for verdict in verdicts],
        "summary": summary,
    }


def _records(table: Table) -> list[dict[str, object]]:
    keys = [title.lower().replace(" ", "_") for title in table.header]
    return [dict(zip(keys, row, strict=True)) for row in table.rows]
