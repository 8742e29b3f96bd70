"""Telling from a value's size that it was written in another unit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from multiprocessing import parent_process
from os import PathLike
from typing import Any, NamedTuple

from pydantic import ValidationError, ValidatorFunctionWrapHandler

from garagelab.world.errors import warn

# By each unit of ours, those that people write in its place, and what one of them is in ours.
_MISTAKEN = {
    "metres": {"centimetres": 0.01, "millimetres": 0.001},
    "radians": {"degrees": math.radians(1)},
    "rad/s": {"degrees a second": math.radians(1)},
    "m/s": {"km/h": 1 / 3.6},
    "m/s²": {"cm/s²": 0.01, "mm/s²": 0.001},
    "seconds": {"milliseconds": 0.001},
}


class Doubt(NamedTuple):
    """A value that is allowed, but is probably not what was meant."""

    place: str  # such as "actors[0].size"
    problem: str  # such as "175 looks like centimetres"
    fix: str


@dataclass(frozen=True)
class Usual:
    """The sizes that a quantity has. A greater one is suspect if another unit brings it into this range."""

    unit: str
    least: float
    most: float
    above: float = field(default=0.0, kw_only=True)  # where suspicion begins, if not at `most`

    def guess(self, value: float) -> tuple[str, float] | None:
        """The unit that the value was probably written in, and what it is in ours."""
        if abs(value) <= (self.above or self.most):
            return None
        others = [(name, value * factor) for name, factor in _MISTAKEN[self.unit].items()]
        fitting = [(name, meant) for name, meant in others if self.least <= abs(meant) <= self.most]
        middle = math.sqrt(self.least * self.most)
        return min(fitting, key=lambda other: abs(math.log(abs(other[1]) / middle)), default=None)

    def doubts(self, place: str, value: float | None, what: str = "") -> list[Doubt]:
        """`what` says which part of the place the value is, as in "the heading"."""
        if value is None or not (guess := self.guess(value)):
            return []
        problem = f"{what} {value:g} looks like {guess[0]}".lstrip()
        return [Doubt(place, problem, f"Give it in {self.unit}: {guess[1]:.4g}")]

    def refusal(self, value: float) -> str | None:
        guess = self.guess(value)
        return guess and f"it looks like {guess[0]}, and should be in {self.unit}: {guess[1]:.4g}"

    def validate(self, value: Any, validator: ValidatorFunctionWrapHandler) -> Any:
        """Refuse just what the field's own limits refuse, but name the likely unit."""
        try:
            return validator(value)
        except ValidationError:
            if isinstance(value, int | float) and abs(value) < 1e9 and (refusal := self.refusal(value)):
                raise ValueError(refusal) from None
            raise


# A heading may be left unwrapped, as in a half turn added to one under 2π.
HEADING = Usual("radians", 0.1, 4 * math.pi, above=3 * math.pi + 0.5)


def size_doubts(place: str, size: Sequence[float] | None, usual: Sequence[Usual]) -> list[Doubt]:
    """One for all the parts of a size."""
    guesses = [part.guess(value) for value, part in zip(size or (), usual, strict=False)]
    if not (size and (units := [guess[0] for guess in guesses if guess])):
        return []
    meant = [guess[1] if guess else value for value, guess in zip(size, guesses, strict=True)]
    written, right = (", ".join(f"{value:g}" for value in values) for values in (size, meant))
    return [Doubt(place, f"[{written}] looks like {units[-1]}", f"Give it in metres: [{right}]")]


def warn_of(doubts: Iterable[Doubt], source: str | PathLike[str]) -> None:
    for sentence in sentences(doubts, source):
        warn_from_main(sentence)


def sentences(doubts: Iterable[Doubt], source: str | PathLike[str]) -> list[str]:
    """One for each kind of mistake, since a list tends to repeat it in every item."""
    kinds: dict[str, list[Doubt]] = {}
    for doubt in doubts:
        kind = "".join(filter(str.isalpha, doubt.place)) + doubt.fix.partition(":")[0]
        kinds.setdefault(kind, []).append(doubt)
    return [
        f"{source}, {first.place}{f' and {len(rest)} more like it' if rest else ''}: "
        f"{first.problem}. {first.fix}."
        for first, *rest in kinds.values()
    ]


def warn_from_main(message: str) -> None:
    """About a file that is read. A worker reads only what its parent has read, and warned of."""
    if parent_process() is None:
        warn(message)
