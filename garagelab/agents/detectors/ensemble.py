"""Several detectors as one."""

from collections.abc import Sequence

import numpy as np

from garagelab.world.sensors.frames import Detection, Detector, Picture, overlap

_SAME_OBJECT = 0.5  # intersection over union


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
