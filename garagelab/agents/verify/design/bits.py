"""How a program's state is held in bits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from garagelab.agents.bdi.program import And, Condition, Literal, Not, Or
from garagelab.agents.verify.design.order import MOTION, arrange
from garagelab.agents.verify.design.outline import StateLayout
from garagelab.agents.verify.design.system import Bdd, BitSpace

Bits = Mapping[Hashable, Bdd]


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
