"""A detector by its name."""

import math
import re
from os import PathLike

from garagelab.agents.detectors.ensemble import Ensemble
from garagelab.world.errors import InputError, require
from garagelab.world.sensors.frames import Detector

_MEMBERS = "yolo,detr"
_MEMBER = re.compile(r"(?:(?P<name>yolo|detr)(?:=|$|(?=\s*\*)))?(?P<weights>[^*]*)(?:\*(?P<share>.*))?")
_MEMBER_THRESHOLD = 0.05  # a member's doubtful box still adds to the others' confidence
_ROWS = range(64, 2049)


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
    mend = "List members as DETECTOR=WEIGHTS*SHARE, with shares above 0: yolo=best.pt*2,detr"
    raise InputError("--weights", f"{text!r} is not a member of an ensemble", mend)
