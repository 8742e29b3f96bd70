"""The order of the BDD variables: what is decided together stays together."""

from collections.abc import Hashable, Iterator

import numpy as np

from garagelab.agents.bdi.formula import Formula, atoms
from garagelab.agents.bdi.program import Change, Declaration, literals
from garagelab.agents.verify.design.outline import StateLayout

MOTION = ("motion",)

_PASSES = 6


def arrange(outline: StateLayout) -> list[Hashable]:
    """Beliefs (by name), plans (by number), watched actions (by meaning) and `MOTION`, in order."""
    things: list[Hashable] = [*outline.beliefs, *range(len(outline.plans)), *outline.watched, MOTION]
    numbers = {thing: number for number, thing in enumerate(things)}
    ties = sorted({tuple(sorted({numbers[thing] for thing in tie})) for tie in _ties(outline)})
    members = np.zeros((len(ties), len(things)), dtype=bool)
    for row, tie in zip(members, ties, strict=True):
        row[list(tie)] = True
    members = members[members.sum(axis=1) > 1]
    return [things[number] for number in _tighten(members, _spread(members))]


def _ties(outline: StateLayout) -> Iterator[list[Hashable]]:
    for rule in outline.program.rules:
        read = [literal.belief for literal in literals(rule.condition)]
        yield [*read, *(change.belief for change in rule.then + rule.otherwise)]
    for claim in outline.program.assumptions:
        whole = claim.formula
        for part in whole.parts if isinstance(whole, Formula) and whole.operator == "and" else (whole,):
            yield [atom.belief for atom in atoms(part) if isinstance(atom, Declaration)]
    for number, plan in enumerate(outline.plans):
        tied: list[Hashable] = [each.belief for c in (plan.context, plan.until) for each in literals(c)]
        tied += [plan.trigger.belief] if number else []
        for place in outline.places[number]:
            if isinstance(place.step, Change):
                tied.append(place.step.belief)
            elif place.meaning in outline.motions:
                tied.append(MOTION)
            elif place.meaning in outline.watched:
                tied.append(place.meaning)
        yield from ([number, thing] for thing in tied)


def _spread(members: np.ndarray) -> list[int]:
    """A first order: each connected group along its Fiedler vector."""
    weights = members.T / (members.sum(axis=1) - 1) @ members
    order: list[int] = []
    for seed in range(len(weights)):
        if seed in order:
            continue
        group = np.array([seed])
        while len(wider := np.union1d(group, np.flatnonzero(weights[group].any(axis=0)))) > len(group):
            group = wider
        if len(group) > 2:
            inner = weights[np.ix_(group, group)]
            fiedler = np.linalg.eigh(np.diag(inner.sum(axis=1)) - inner)[1][:, 1].round(9)
            group = group[np.argsort(fiedler * np.sign(fiedler[np.abs(fiedler).argmax()]), kind="stable")]
        order += group.tolist()
    return order


def _tighten(members: np.ndarray, order: list[int]) -> list[int]:
    """Move one thing at a time to where the ties' spans sum to least."""
    gaps, (ties, things) = np.arange(len(order)), np.nonzero(members)
    starts, places = np.searchsorted(ties, np.arange(len(members))), np.zeros(len(order), int)
    for _ in range(_PASSES if len(members) else 0):
        before = list(order)
        for thing in before:
            was = order.index(thing)
            order.remove(thing)
            places[order] = gaps[:-1]
            first = np.minimum.reduceat(np.where(things == thing, len(gaps), places[things]), starts)
            last = np.maximum.reduceat(np.where(things == thing, -1, places[things]), starts)
            # It lengthens by one each tie that it stands inside, and its own ties by how far outside it is.
            opened, closed = (np.bincount(end + 1, minlength=len(gaps)) for end in (first, last))
            first, last = first[members[:, thing], None], last[members[:, thing], None]
            stretch = np.maximum(first + 1 - gaps, 0) + np.maximum(gaps - last, 0)
            cost = np.cumsum(opened - closed) + stretch.sum(axis=0)
            order.insert(int(cost.argmin()) if cost.min() < cost[was] else was, thing)
        if order == before:
            break
    return order
