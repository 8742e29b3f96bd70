"""Finding the pose anywhere within its uncertainty, by branch and bound on how well a scan fits the map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from garagelab.agents.skills.perception.floor_map import BayBoxes, Faces, bay_at, nearest_face
from garagelab.agents.skills.perception.misfit import pierced
from garagelab.agents.skills.perception.outline import beside, outline_of
from garagelab.agents.skills.perception.scan import SeenSpace
from garagelab.world.geometry import Floats, Pose
from garagelab.world.jit import kernel

# Log-likelihoods. A thing counts once, however many points it has: a van may stand where a wall could be.
_PER_METRE = 3.0, 1.5  # of outline on a face: of a short thing, and of a long one
_PER_END = 1.5, 0.6  # of a thing's end on a face, which alone says where along it; less below so many metres
_PER_POINT = 0.7  # at the most: a few points far off fit almost anywhere
_PIERCED = 12.0  # lost for each metre of face that rays pass through
_PARKED = 4.5  # of something wider than a person that is in a bay
_HOPELESS = 12.0  # below the best, from where a cell is dropped
_AS_GOOD = 1.0  # above the best, up to which the bound of a cell that was not split may lie

_REACH = 4.0  # standard deviations that are searched
_COARSEST, _FINEST = 0.4, 0.1  # m by which points move from one cell to the next
_NOISE, _FADE = 0.03, 0.1  # m off a face that cost nothing, and m more at which nothing is gained
_PITCH, _MOST_POINTS = 0.2, 80  # m of outline for each point that is used
_SLIVER = 0.3  # m of outline that have no ends to speak of
_BEAM = 24  # cells that a first, greedy descent keeps
_MOST_AT_FIRST, _TOO_VAGUE, _MOST_SPLIT = 400_000, 3000, 500  # cells: in all, that are hopeful, and at a time
_MOST_TRACED, _TRACING = 200, 1000  # poses from which rays are traced, and the points that each is as dear as
_HUGE = 500.0  # as an exponent
_TELLING = 1.5  # standard deviations: cells that are longer say nothing along that axis
_NARROWER = 0.4  # share of the variance that must be left along an axis, at the most
_STILL_LIKELY = 2.0  # standard deviations within which a rival place is kept
_RIVALS = 0.002  # probability that may lie far from the answer
_ONE_PLACE = 1.0  # m from it: less than half of a bay's width


class Found(NamedTuple):
    best: Pose  # the likeliest
    resolved: bool  # whether the scan left few enough poses to weigh them all closely
    estimate: tuple[Pose, Floats] | None  # mean and covariance, if the scan has narrowed it
    work: int  # points that were placed


class Evidence(NamedTuple):
    """Points, and the faces that they may lie on."""

    faces: Faces
    rows: Floats  # x, y, range, what the point gains on a face and in a bay, and m off a face that are free


class _Cells(NamedTuple):
    middles: Floats  # (n, 3), in standard deviations along the axes of the uncertainty
    size: Floats  # (3,), likewise
    score: Floats  # the most that the log-probability can be anywhere in each

    def best(self, count: int) -> "_Cells":
        order = np.argsort(-self.score, kind="stable")[:count]
        return _Cells(self.middles[order], self.size, self.score[order])

    def weights(self, unit: float) -> Floats:
        """Probabilities, against that of a cell of size 1 whose score is `unit`."""
        return np.asarray(np.exp(np.minimum(self.score - unit, _HUGE)) * self.size.prod())


def search(
    faces: Faces,
    bays: BayBoxes,
    guess: Pose,
    covariance: Floats,
    local: Floats,
    ranges: Floats,
    movers: Floats,
) -> Found:
    """`local` are a scan's points in the LiDAR's frame, and `movers` those of what is known to have moved.

    Every pose within the uncertainty is weighed, so a regular grid of pillars leaves rivals, and the
    uncertainty stays as wide as they lie. Parked cars can hide every wall and pillar, so they are evidence
    too: they stand in bays.
    """
    return search_by([Evidence(faces, _evidence(local, ranges, movers))], bays, guess, covariance, ranges)


def search_by(
    evidence: Sequence[Evidence],
    bays: BayBoxes,
    guess: Pose,
    covariance: Floats,
    ranges: Floats | None = None,
) -> Found:
    """As `search`, by any evidence. Rays of those `ranges` must not pass through the faces of the first."""
    problem = _Problem(evidence, bays, guess, covariance, ranges)
    if (coarse := problem.lattice()) is None:
        return Found(guess, False, None, 0)
    greedy = problem.traced(problem.descend(coarse, -math.inf, _BEAM)[0].best(_BEAM))
    floor, estimate = greedy.score.max() - _HOPELESS, None
    if resolved := int(np.count_nonzero(coarse.score >= floor)) <= _TOO_VAGUE:
        fine, unsplit = problem.descend(coarse, floor, _MOST_SPLIT)
        fine = problem.traced(fine)
        # Those that were not split have only a bound, which may be far too high.
        if resolved := all((cells.score < fine.score.max() + _AS_GOOD).all() for cells in unsplit):
            greedy, estimate = fine, problem.estimate([fine, *unsplit])
    return Found(problem.best(greedy), resolved, estimate, problem.work)


def likeliest(
    faces: Faces, bays: BayBoxes, guess: Pose, covariance: Floats, local: Floats, ranges: Floats
) -> Pose:
    """The greedy descent alone, which says nothing of rivals."""
    return likeliest_by([Evidence(faces, _evidence(local, ranges, None))], bays, guess, covariance)


def likeliest_by(evidence: Sequence[Evidence], bays: BayBoxes, guess: Pose, covariance: Floats) -> Pose:
    problem = _Problem(evidence, bays, guess, covariance, None)
    return (
        problem.best(problem.descend(coarse, -math.inf, _BEAM)[0]) if (coarse := problem.lattice()) else guess
    )


def support(
    evidence: Sequence[Evidence], bays: BayBoxes, poses: Floats, shift: float = 0.0, turn: float = 0.0
) -> Floats:
    """The most log-likelihood that it can give from within `shift` m and `turn` rad of each pose (n, 3)."""
    return np.asarray(sum(_fit(faces, bays, rows, poses, shift, turn) for faces, rows in evidence))


def _evidence(local: Floats, ranges: Floats, movers: Floats | None) -> Floats:
    width, piece, wide = outline_of(local, len(ranges))
    if movers is not None:
        width = width * ~np.isin(piece, piece[beside(local, movers)])

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(piece, values)[piece] + 1e-9)

    distance, length = np.hypot(*local.T), total(width)
    ray = np.round(np.arctan2(local[:, 1], local[:, 0]) / math.tau * len(ranges)).astype(int)
    ends, hidden = np.zeros((2, len(local)))
    for side in (-1, 1):
        last, next_range = piece != np.roll(piece, -side), ranges.take(ray + side, mode="wrap")
        ends += last & (next_range > distance)
        hidden += last & (next_range > 0) & (next_range <= distance)
    pitch = max(_PITCH, float(width.sum()) / _MOST_POINTS)
    metres = pitch * np.diff(np.cumsum(width) // pitch, prepend=0.0)
    on_face = metres * np.minimum(_PER_METRE[0], _PER_METRE[1] + 1 / length)
    on_face += ends * (length > _SLIVER) * _PER_END[0] * np.minimum(length / _PER_END[1], 1.0)
    on_face *= np.minimum(_PER_POINT * total(np.ones(len(local))) / total(on_face), 1.0)
    # What is partly hidden may be a glimpse of a parked car, however narrow.
    in_bay = (wide | (total(hidden) > 0.5)) * on_face * np.minimum(_PARKED / total(on_face), 2 / 3)
    return np.column_stack([local, distance, on_face, in_bay, np.full(len(local), _NOISE)])[on_face > 0]


class _Problem:
    def __init__(
        self,
        evidence: Sequence[Evidence],
        bays: BayBoxes,
        guess: Pose,
        covariance: Floats,
        ranges: Floats | None,
    ) -> None:
        self._bays, self._guess = bays, np.array(guess)
        self._evidence, self._ranges = evidence, ranges
        self._points, self.work = sum(len(rows) for _, rows in evidence), 0
        lever = np.array([1.0, 1.0, max(rows[:, 2].max(initial=1.0) for _, rows in evidence)])
        variances, axes = np.linalg.eigh(covariance * np.outer(lever, lever))
        self._metres = np.sqrt(np.maximum(variances, 1e-12))  # by which points move along each axis
        self._axes = (axes * self._metres).T / lever

    def poses(self, middles: Floats) -> Floats:
        return np.asarray(self._guess + middles @ self._axes)

    def best(self, cells: _Cells) -> Pose:
        return Pose(*self.poses(cells.middles[np.argmax(cells.score)]).tolist())

    def lattice(self) -> _Cells | None:
        """None if there is nothing to go by, or too much to search."""
        counts = np.ceil(2 * _REACH * self._metres / _COARSEST).astype(int)
        if not self._points or counts.prod() > _MOST_AT_FIRST:
            return None
        size = 2 * _REACH / counts
        middles = (np.indices(counts).reshape(3, -1).T + 0.5) * size - _REACH
        return self._scored(middles[(middles**2).sum(axis=1) <= _REACH**2], size)

    def descend(self, cells: _Cells, floor: float, most: int) -> tuple[_Cells, list[_Cells]]:
        """Split the best cells until they are fine. Also gives those above the floor that were left."""
        unsplit = []
        while (metres := cells.size * self._metres).max() > _FINEST:
            cells = cells.best(max(int(np.count_nonzero(cells.score >= floor)), 1))
            unsplit.append(_Cells(cells.middles[most:], cells.size, cells.score[most:]))
            parts = 1 + (metres > max(_FINEST, 0.6 * metres.max()))
            size = cells.size / parts
            steps = (np.indices(parts).reshape(3, -1).T - (parts - 1) / 2) * size
            cells = self._scored((cells.middles[:most, None] + steps).reshape(-1, 3), size)
        return cells, unsplit

    def traced(self, cells: _Cells) -> _Cells:
        """Less the faces that rays would have passed through. Neighbours share the result."""
        cells = cells.best(len(cells.score))
        if self._ranges is None:
            return cells
        blocks = np.round(cells.middles * self._metres / (2 * _FINEST)).astype(int)
        _, firsts, block = np.unique(blocks @ (1, 1 << 20, 1 << 40), return_index=True, return_inverse=True)
        loss, best = np.full(len(firsts), math.inf), -math.inf
        for k in np.sort(firsts)[:_MOST_TRACED].tolist():
            if cells.score[k] < best - _HOPELESS:
                break
            view = SeenSpace(*Pose(*self.poses(cells.middles[k]).tolist()), self._ranges)
            loss[block[k]] = _PIERCED * pierced(self._evidence[0].faces, view)[1]
            best = max(best, cells.score[k] - loss[block[k]])
        self.work += int(np.count_nonzero(loss < math.inf)) * _TRACING
        return cells._replace(score=cells.score - np.where(loss < math.inf, loss, loss.min())[block])

    def estimate(self, levels: list[_Cells]) -> tuple[Pose, Floats] | None:
        """Along each axis, it is left as it was unless it is much narrower, and rival places stay likely.

        Otherwise each scan would count the same weak evidence again, until a rival was lost.
        """
        weights = np.concatenate([cells.weights(levels[0].score.max()) for cells in levels])
        weights /= weights.sum()
        middles, size = np.vstack([cells.middles for cells in levels]), levels[0].size
        told = size < _TELLING
        mean = weights @ middles * told
        off = (middles - mean) * told
        variances, axes = np.linalg.eigh((off.T * weights) @ off + np.diag(np.where(told, size**2 / 4, 1.0)))
        for k, axis in enumerate(axes.T):
            apart = np.abs(off @ axis)
            order = np.argsort(-apart, kind="stable")
            rival = apart[order[np.searchsorted(np.cumsum(weights[order]), _RIVALS)]]
            one_place = rival * np.linalg.norm(axis * self._metres) <= _ONE_PLACE
            variances[k] = max(variances[k], (rival / (_REACH if one_place else _STILL_LIKELY)) ** 2)
            if variances[k] > _NARROWER:
                mean, variances[k] = mean - axis * (mean @ axis), 1.0
        if variances.min() == 1.0:
            return None
        axes = self._axes.T @ axes
        return Pose(*self.poses(mean).tolist()), (axes * variances) @ axes.T

    def _scored(self, middles: Floats, size: Floats) -> _Cells:
        half = self._axes * size[:, None] / 2
        shift, turn = math.sqrt((half[:, :2] ** 2).sum()), float(np.abs(half[:, 2]).sum())
        fit = support(self._evidence, self._bays, self.poses(middles), shift, turn)
        self.work += len(middles) * self._points
        return _Cells(middles, size, fit - 0.5 * (middles**2).sum(axis=1))


@kernel
def _fit(faces: Faces, bays: BayBoxes, evidence: Floats, poses: Floats, shift: float, turn: float) -> Floats:
    fit = np.empty(len(poses))
    for k in range(len(poses)):
        x, y, cos, sin, total = poses[k, 0], poses[k, 1], math.cos(poses[k, 2]), math.sin(poses[k, 2]), 0.0
        for i in range(len(evidence)):
            ahead, left, slack = evidence[i, 0], evidence[i, 1], shift + turn * evidence[i, 2]
            px, py = x + cos * ahead - sin * left, y + sin * ahead + cos * left
            face, distance = nearest_face(faces, px, py, x, y)
            gain = 0.0
            if face >= 0:
                gain = evidence[i, 3] * min(1.0 - (distance - slack - evidence[i, 5]) / _FADE, 1.0)
            if gain < evidence[i, 4]:
                bay, depth = bay_at(bays, px, py)
                if bay >= 0:
                    gain = max(gain, evidence[i, 4] * min((depth + max(slack, 0.08)) / 0.14, 1.0))
            total += max(gain, 0.0)
        fit[k] = total
    return fit
