"""Formulas of computation tree logic (CTL), over atoms of any kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

Atom = TypeVar("Atom")
Operator = Literal["not", "and", "or", "implies", "AG", "AF", "AX", "AU", "EG", "EF", "EX", "EU"]


@dataclass(frozen=True, slots=True)
class Formula(Generic[Atom]):
    """An `and` of nothing is true, and an `or` of nothing is false."""

    operator: Operator
    parts: "tuple[Formula[Atom] | Atom, ...]"


def formula(operator: Operator, *parts: Formula[Atom] | Atom) -> Formula[Atom]:
    return Formula(operator, parts)


def walk(whole: Formula[Atom] | Atom) -> Iterator[tuple[Formula[Atom] | Atom, int]]:
    """Every part, from left to right, with how deeply it is nested."""
    ahead = [(whole, 0)]
    while ahead:
        part, depth = ahead.pop()
        yield part, depth
        if isinstance(part, Formula):
            ahead += [(inner, depth + 1) for inner in reversed(part.parts)]


def atoms(whole: Formula[Atom] | Atom) -> list[Atom]:
    return [part for part, _ in walk(whole) if not isinstance(part, Formula)]


def existential(whole: Formula[Atom] | Atom) -> Formula[Atom] | Atom:
    """The same formula with only `not`, `and`, `or`, EX, EU and EG."""
    if not isinstance(whole, Formula):
        return whole
    parts: list[Formula[Atom] | Atom] = [existential(part) for part in whole.parts]
    denied: list[Formula[Atom]] = [Formula("not", (part,)) for part in parts]
    true: Formula[Atom] = Formula("and", ())
    match whole.operator:
        case "implies":
            return Formula("or", (denied[0], parts[1]))
        case "EF":
            return Formula("EU", (true, parts[0]))
        case "AG":
            dual: Formula[Atom] = Formula("EU", (true, denied[0]))
        case "AX":
            dual = Formula("EX", (denied[0],))
        case "AF":
            dual = Formula("EG", (denied[0],))
        case "AU":
            broken_off: Formula[Atom] = Formula("EU", (denied[1], Formula("and", tuple(denied))))
            dual = Formula("or", (broken_off, Formula("EG", (denied[1],))))
        case _:
            return Formula(whole.operator, tuple(parts))
    return Formula("not", (dual,))
