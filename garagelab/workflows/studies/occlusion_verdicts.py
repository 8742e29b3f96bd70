"""The paper's conclusions about occlusion, each judged by a rule."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from garagelab.workflows.studies.scenes import PLACES, VEHICLES
from garagelab.workflows.studies.sightings import TargetView
from garagelab.workflows.studies.verdicts import (
    PAPER_ALONE,
    RECOGNISED,
    SAME,
    PaperComparison,
    all_recognised,
    exceeds,
    same_figures,
)

_BANDS = ((0.1, 0.4), (0.4, 0.7), (0.7, 0.97))  # of the visible fraction: more than a sliver, less than whole
_MILD = 0.5  # visible fraction from which occlusion is not severe
_DECISIVE = 0.2  # in confidence
_FEWEST = 3  # frames whose mean is worth comparing
_TOO_FEW = "Too few frames are of the kinds to compare."


class InRow(NamedTuple):
    """A vehicle in the row of bays."""

    place: str
    size: str
    before: Mapping[str, str]  # the size of each vehicle that is nearer the camera, by its place
    sighting: TargetView


def occlusion_verdicts(
    drives: Sequence[TargetView], alone: Sequence[InRow], pairs: Sequence[InRow]
) -> list[PaperComparison]:
    ours = [each.sighting.confidence for each in alone]
    effects = [_mild(drives), _part(drives), _extent(drives), _farther(pairs), _larger(pairs)]
    if max(ours) < RECOGNISED:
        blind = f"Even alone, no vehicle reaches {RECOGNISED}, so hiding it shows nothing."
        effects = [verdict._replace(here=blind, agrees=None) for verdict in effects]
    theirs = [PAPER_ALONE[each.size][each.place] for each in alone]
    return [*effects, all_recognised(ours), same_figures("table IV", ours, theirs)]


def _mean(sightings: Iterable[TargetView]) -> float:
    return fmean(sighting.confidence for sighting in sightings)


def _banded(sightings: Sequence[TargetView]) -> dict[str, list[TargetView]]:
    return {
        f"{low:.0%} to {high:.0%}": [each for each in sightings if low <= each.visible < high]
        for low, high in _BANDS
    }


def _mild(drives: Sequence[TargetView]) -> PaperComparison:
    paper = "While occlusion is not severe, confidence stays high."
    rule = f"the mean is at least {RECOGNISED}, the paper's lowest for an unhidden vehicle"
    most = _BANDS[-1][1]
    mild = [each for each in drives if _MILD <= each.visible < most]
    if len(mild) < _FEWEST:
        return PaperComparison("mild", paper, _TOO_FEW, rule, None)
    here = f"With {_MILD:.0%} to {most:.0%} of the target visible, the mean of {len(mild)} frames is"
    here += f" {_mean(mild):.2f}, and it is missed in {sum(not each.confidence for each in mild)}."
    return PaperComparison("mild", paper, here, rule, _mean(mild) >= RECOGNISED)


def _part(drives: Sequence[TargetView]) -> PaperComparison:
    paper = "Which part is hidden affects recognition significantly."
    rule = f"within a band of visibility, the means of two parts are over {SAME} apart"
    rule += f", with at least {_FEWEST} frames each"
    gaps = []
    for band, sightings in _banded(drives).items():
        parts = defaultdict(list)
        for sighting in sightings:
            parts[sighting.hidden_part].append(sighting)
        means = sorted((_mean(each), part) for part, each in parts.items() if len(each) >= _FEWEST)
        if len(means) > 1:
            gaps.append((means[-1][0] - means[0][0], band, means[0], means[-1]))
    if not gaps:
        return PaperComparison("part", paper, _TOO_FEW, rule, None)
    gap, band, (low, worst), (high, best) = max(gaps)
    here = f"The widest gap is at {band} visible: {low:.2f} with the {worst} hidden,"
    return PaperComparison("part", paper, f"{here} and {high:.2f} with the {best}.", rule, exceeds(gap, SAME))


def _extent(drives: Sequence[TargetView]) -> PaperComparison:
    paper = "How much is hidden has no decisive impact."
    rule = f"the means of the bands that have at least {_FEWEST} frames are within {_DECISIVE}"
    bands = {band: each for band, each in _banded(drives).items() if len(each) >= _FEWEST}
    if len(bands) < 2:
        return PaperComparison("extent", paper, _TOO_FEW, rule, None)
    means = [_mean(each) for each in bands.values()]
    listed = ", ".join(f"{_mean(each):.2f} at {band} ({len(each)} frames)" for band, each in bands.items())
    here = f"By the share that is visible, the mean is {listed}."
    return PaperComparison("extent", paper, here, rule, not exceeds(max(means) - min(means), _DECISIVE))


def _farther(pairs: Sequence[InRow]) -> PaperComparison:
    # Only neighbours are compared: with an empty place between two vehicles, less is hidden.
    close, medium, far = PLACES
    return _harder(
        "farther",
        "Behind another vehicle, one in a farther bay is harder to recognise.",
        ("in the far bay behind the medium one", [e for e in pairs if e.place == far and medium in e.before]),
        (
            "in the medium bay behind the close one",
            [e for e in pairs if e.place == medium and close in e.before],
        ),
    )


def _larger(pairs: Sequence[InRow]) -> PaperComparison:
    def outsized(each: InRow) -> bool:
        (blocker,) = each.before.values()
        return list(VEHICLES).index(blocker) > list(VEHICLES).index(each.size)

    return _harder(
        "larger",
        "Confidence is lower behind a vehicle that is larger than the target.",
        ("behind a larger vehicle", [each for each in pairs if outsized(each)]),
        ("behind any other", [each for each in pairs if not outsized(each)]),
    )


def _harder(
    name: str, paper: str, hard: tuple[str, list[InRow]], easy: tuple[str, list[InRow]]
) -> PaperComparison:
    rule = f"the first mean is lower by over {SAME}"
    if min(len(hard[1]), len(easy[1])) < _FEWEST:
        return PaperComparison(name, paper, _TOO_FEW, rule, None)
    means, parts = [], []
    for where, rows in (hard, easy):
        means.append(_mean(each.sighting for each in rows))
        visible = fmean(each.sighting.visible for each in rows)
        missed = sum(not each.sighting.confidence for each in rows)
        parts.append(f"{means[-1]:.2f} {where} ({len(rows)} frames, {visible:.0%} visible, {missed} missed)")
    return PaperComparison(
        name, paper, f"The mean is {', and '.join(parts)}.", rule, exceeds(means[1] - means[0], SAME)
    )
