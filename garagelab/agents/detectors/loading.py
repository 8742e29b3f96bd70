"""A detector by its name, or several as one."""

import math
import re
from collections.abc import Sequence
from os import PathLike

import numpy as np

from garagelab.world.errors import InputError, require
from garagelab.world.sensors.frames import Detection, Detector, Picture, overlap

_SAME_OBJECT = 0.5  # intersection over union

_MEMBERS = "yolo,detr"
_MEMBER = re.compile(r"(?:(?P<name>yolo|detr)(?:=|$|(?=\s*\*)))?(?P<weights>[^*]*)(?:\*(?P<share>.*))?")
_MEMBER_THRESHOLD = 0.05  # a member's doubtful box still adds to the others' confidence
_ROWS = range(64, 2049)


class Ensemble:
    """An object's confidence is the weighted mean over all members, with 0 for those that missed it."""

    def __init__(
        self, members: Sequence[Detector], shares: Sequence[float] | None = None, threshold: float = 0.25
    ) -> None:
        votes = [1.0] * len(members) if shares is None else list(shares)
        if not members or len(votes) != len(members) or min(votes) <= 0:
            raise ValueError("an ensemble needs at least one member, and a share above 0 for each")
        self._members, self._threshold = tuple(members), threshold
        self._shares = [vote / sum(votes) for vote in votes]

    @property
    def name(self) -> str:
        return f"ensemble of {' and '.join(member.name for member in self._members)}"

    def detect(self, pictures: Sequence[Picture]) -> list[list[Detection]]:
        opinions = zip(*(member.detect(pictures) for member in self._members), strict=True)
        return [self._combined(found) for found in opinions]

    def _combined(self, opinions: Sequence[list[Detection]]) -> list[Detection]:
        fused = [self._fused(group) for group in _matched(opinions)]
        return sorted((d for d in fused if d.confidence >= self._threshold), key=lambda d: -d.confidence)

    def _fused(self, group: dict[int, Detection]) -> Detection:
        votes = [self._shares[member] * found.confidence for member, found in group.items()]
        left, top, right, bottom = np.average([d.box for d in group.values()], 0, votes).tolist()
        return Detection(next(iter(group.values())).kind, (left, top, right, bottom), min(sum(votes), 1.0))


def _matched(opinions: Sequence[list[Detection]]) -> list[dict[int, Detection]]:
    """For each object, at most one detection from each member. The most confident box leads its group."""
    groups: list[tuple[Detection, dict[int, Detection]]] = []
    everything = [(member, found) for member, opinion in enumerate(opinions) for found in opinion]
    for member, found in sorted(everything, key=lambda pair: -pair[1].confidence):
        fits = [
            (overlap(leader.box, found.box), group)
            for leader, group in groups
            if leader.kind == found.kind and member not in group
        ]
        fit, group = max(fits, key=lambda pair: pair[0], default=(0.0, {}))
        if fit >= _SAME_OBJECT:
            group[member] = found
        else:
            groups.append((found, {member: found}))
    return [group for _, group in groups]


def load_detector(
    name: str, weights: str | PathLike[str] | None = None, *, rows: int | None = None, threshold: float = 0.25
) -> Detector:
    """`yolo`, `detr` or `ensemble`, which reports what it is at least `threshold` sure of.

    `rows` is the length in pixels to which a picture's shorter side is scaled for the network.
    An ensemble's `weights` list its members, as in `yolo=best.pt*2,detr`.
    """
    if rows is not None and rows not in _ROWS:
        raise InputError("--rows", f"{rows} is out of range", f"Give {_ROWS[0]} to {_ROWS[-1]} pixels")
    named = None if weights is None else str(weights)
    if name == "yolo":
        require("vision", "torch", "ultralytics")
        from garagelab.agents.detectors.yolo import Yolo

        return Yolo(named, rows, threshold)
    if name == "detr":
        require("vision", "torch", "transformers", "timm")
        from garagelab.agents.detectors.detr import Detr

        return Detr(named, rows, threshold)
    if name == "ensemble":
        listed = [_member(text) for text in (_MEMBERS if named is None else named).split(",")]
        least = min(threshold, _MEMBER_THRESHOLD)
        members = [load_detector(kind, own, rows=rows, threshold=least) for kind, own, _ in listed]
        return Ensemble(members, [share for *_, share in listed], threshold)
    raise InputError("--detector", f"there is no detector called {name!r}", "Give yolo, detr or ensemble")


def _member(text: str) -> tuple[str, str | None, float]:
    """A member's detector, weights and share of the vote. Weights alone are YOLO's."""
    match = _MEMBER.fullmatch(text.strip())
    if match and (match["name"] or match["weights"]):
        try:
            share = 1.0 if match["share"] is None else float(match["share"])
        except ValueError:
            share = math.nan
        if 0 < share < math.inf:
            return match["name"] or "yolo", match["weights"].strip() or None, share
    fix = "List members as DETECTOR=WEIGHTS*SHARE, with shares above 0: yolo=best.pt*2,detr"
    raise InputError("--weights", f"{text!r} is not a member of an ensemble", fix)
