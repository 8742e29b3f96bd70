"""What a program's state is made of, in which order, and in which bits. The BDD model and ISPL share it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from garagelab.agents.bdi.formula import Formula, atoms
from garagelab.agents.bdi.phrasebook import Meaning, Phrasebook
from garagelab.agents.bdi.program import (
    AgentPlan,
    And,
    Change,
    Condition,
    Declaration,
    Literal,
    Not,
    Or,
    Program,
    Sentence,
    Step,
    literals,
)
from garagelab.agents.verify.design.ctl import Bdd, BitSpace
from garagelab.world.errors import InputError, nearest_name

OPENING = 0  # the number of the initial actions among the plans, as they act first

MOTION = ("motion",)

_PASSES = 6

Bits = Mapping[Hashable, Bdd]


@dataclass(frozen=True, slots=True)
class Place:
    """A step of a plan. Places are numbered through the steps and then through those on failure."""

    step: Step
    meaning: Meaning | None  # None for a mental note
    on_success: int | None  # None if the plan ends
    on_failure: int | None

    @property
    def waits(self) -> bool:
        return self.meaning is not None and not self.meaning.traits.at_once

    @property
    def fails(self) -> bool:
        return self.meaning is not None and not self.meaning.traits.succeeds


class StateLayout:
    def __init__(self, program: Program, actions: Phrasebook[Any]) -> None:
        self.program = program
        self.plans = (program.opening(), *program.plans)
        self.meanings = {action: actions.meaning(action, program.source) for action in program.actions()}
        self.places = [list(self._places(plan)) for plan in self.plans]
        self.words = {meaning: action.words for action, meaning in reversed(self.meanings.items())}
        self.motions = [meaning for meaning in dict.fromkeys(self.meanings.values()) if meaning.traits.motion]
        self.percepts = [percept.belief for percept in program.percepts]
        self.declared = {declaration.belief: declaration for declaration in program.declarations}
        self.beliefs = [*self.declared, *self.percepts]
        steps = [place.step for places in self.places for place in places]
        self.noted = list(dict.fromkeys(step.belief for step in steps if isinstance(step, Change)))
        # The other actions that properties speak of: the state records whether each ran in the last cycle.
        self.watched: list[Meaning] = []
        for atom in (atom for claim in program.properties for atom in atoms(claim.formula)):
            if isinstance(atom, Sentence):
                self._watch(atom, actions.meaning(atom, program.source))

    def _watch(self, action: Sentence, meaning: Meaning) -> None:
        if meaning not in self.words:
            nearest = nearest_name(action.words, self.words.values(), cutoff=0.0)
            fix = f"Did you mean [{nearest}]?" if nearest else "Add it to a plan"
            problem = f"no plan performs [{action.words}]"
            raise InputError(self.program.source, problem, fix, f"line {action.line}")
        self.meanings[action] = meaning
        if not meaning.traits.motion and meaning not in self.watched:
            self.watched.append(meaning)

    def _places(self, plan: AgentPlan) -> Iterator[Place]:
        steps = plan.steps + plan.on_failure
        rescue = len(plan.steps) if plan.on_failure else None
        for number, step in enumerate(steps):
            after = None if number + 1 in (len(plan.steps), len(steps)) else number + 1
            meaning = self.meanings[step] if isinstance(step, Sentence) else None
            yield Place(step, meaning, after, rescue if number < len(plan.steps) else after)

    def rests(self, number: int) -> list[int | str]:
        """Where a plan can be between cycles: idle, ready to start, or waiting at a place."""
        ready = ["ready"] if number == OPENING or self.plans[number].repeats else []
        return ["idle", *ready, *(at for at, place in enumerate(self.places[number]) if place.waits)]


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


class Valuation(NamedTuple):
    """Where a belief is true, and where it is false. Elsewhere it is unknown."""

    true: Bdd
    false: Bdd

    def equals(self, value: bool | None) -> Bdd:
        if value is None:
            return ~(self.true | self.false)
        return self.true if value else self.false

    def overlaid(self, news: "Valuation") -> "Valuation":
        return Valuation(news.true | self.true & ~news.false, ~news.true & (news.false | self.false))


class Flaw(StrEnum):
    CONFLICT = "conflict"
    OVERTURNED = "known belief overturned"
    REVERSED = "conclusion reversed"
    UNSTABLE = "unstable"
    TWO_MOTIONS = "two motion actions"


@dataclass(frozen=True, slots=True)
class Remark:
    """What a counterexample says of a step that meets all of `when`."""

    when: tuple[Bdd, ...]
    line: int
    text: str
    flaw: Flaw | None = None


class Encoding:
    def __init__(self, outline: StateLayout) -> None:
        self.outline = outline
        self.order = arrange(outline)
        self._values: dict[Hashable, Sequence[Hashable]] = {MOTION: [None, *outline.motions]}
        self._values |= {number: outline.rests(number) for number in range(len(outline.plans))}
        names: list[Hashable] = []
        inputs: list[Hashable] = []
        for thing in self.order:
            names += self.state_bits(thing)
            for at, place in enumerate(outline.places[thing] if isinstance(thing, int) else ()):
                feedback = [("waits", thing, at)] * place.waits + [("fails", thing, at)] * place.fails
                names += feedback
                inputs += feedback
        self.space = BitSpace(names, inputs)

    def state_bits(self, thing: Hashable) -> list[Hashable]:
        if isinstance(thing, str):
            kinds = ("belief", "note") if thing in self.outline.noted else ("belief",)
            return [(kind, thing, value) for kind in kinds for value in (True, False)]
        if thing in self._values:
            return [("digit", thing, digit) for digit in range((len(self._values[thing]) - 1).bit_length())]
        return [("ran", thing)]

    def belief(self, bits: Bits, name: str) -> Valuation:
        return Valuation(bits["belief", name, True], bits["belief", name, False])

    def note(self, bits: Bits, name: str) -> Valuation:
        """What a plan has noted, for the next cycle."""
        return Valuation(*(bits.get(("note", name, value), self.space.false) for value in (True, False)))

    def equals(self, bits: Bits, thing: Hashable, value: Hashable) -> Bdd:
        """That a plan rests at this place, or that this is the `MOTION` in force."""
        if value not in self._values[thing]:
            return self.space.false
        code = self._values[thing].index(value)
        digits = [bits[name] for name in self.state_bits(thing)]
        return self.space.all(bit if code >> digit & 1 else ~bit for digit, bit in enumerate(digits))

    def becomes(self, thing: Hashable, cases: Mapping[Hashable, Bdd]) -> dict[Hashable, Bdd]:
        """Each bit's next value, given when each value is taken. Otherwise the first value is."""
        codes = {self._values[thing].index(value): when for value, when in cases.items()}
        return {
            name: self.space.any(when for code, when in codes.items() if code >> digit & 1)
            for digit, name in enumerate(self.state_bits(thing))
        }

    def holds(self, condition: Condition, beliefs: Mapping[str, Valuation]) -> Bdd:
        if isinstance(condition, Literal):
            return beliefs[condition.belief].equals(condition.value)
        if isinstance(condition, Not):
            return ~self.holds(condition.part, beliefs)
        join = self.space.all if isinstance(condition, And) else self.space.any
        return join(self.holds(part, beliefs) for part in condition.parts)


def written(belief: str, value: bool) -> str:
    return f"{'+' if value else '-'}^[{belief}]"


def spoken(condition: Condition) -> str:
    if isinstance(condition, Literal):
        return f"{'' if condition.value else '~'}^[{condition.belief}]"
    parts = (condition.part,) if isinstance(condition, Not) else condition.parts
    words = [f"({spoken(part)})" if isinstance(part, And | Or) else spoken(part) for part in parts]
    if isinstance(condition, Not):
        return f"not {words[0]}"
    return (" and " if isinstance(condition, And) else " or ").join(words)
