"""The agent's variables and evolution lines while they are being written, and ISPL's Boolean syntax."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable

from garagelab.agents.bdi.phrasebook import Meaning
from garagelab.agents.bdi.program import And, Atom, Condition, Declaration, Literal, Not
from garagelab.agents.verify.design.bits import Flaw
from garagelab.agents.verify.design.order import MOTION, arrange
from garagelab.agents.verify.design.outline import StateLayout

VALUES = {None: "unknown", True: "yes", False: "no"}
FALSE = "(Phase=start and Phase=done)"  # ISPL has no constants
BEGIN = "(Phase=start or Phase=done)"


class IsplDraft:
    def __init__(self, outline: StateLayout) -> None:
        self.outline = outline
        # MCMAS orders its BDD variables by name, capitals first.
        self.names = {thing: f"v{n:03}_{self._label(thing)}" for n, thing in enumerate(arrange(outline))}
        self.motions = {m: f"m{n}_{_slug(outline.words[m])}" for n, m in enumerate(outline.motions)}
        self.turns = [f"turn{number}" for number in range(len(outline.plans))]
        phases = ["start", "sense", "reason", "select", *self.turns, "done", "halted", "excluded"]
        self.variables = {"Phase": phases}  # each starts at its first value
        self.lines: list[str] = []
        self.flaws: dict[Flaw, list[str]] = defaultdict(list)

    def set(self, variable: str, value: str, *guards: str) -> None:
        self.lines.append(f"{variable}={value} if {' and '.join(guards)};")

    def scratch(self, variable: str, values: Iterable[str], cleared: str) -> None:
        """A variable that goes back to `none` when `cleared` holds."""
        self.variables[variable] = ["none", *values]
        self.set(variable, "none", cleared)

    def has(self, belief: str, value: bool | None) -> str:
        return f"{self.names[belief]}={VALUES[value]}"

    def condition(self, condition: Condition) -> str:
        if isinstance(condition, Literal):
            return self.has(condition.belief, condition.value)
        if isinstance(condition, Not):
            return f"!({self.condition(condition.part)})"
        return (all_of if isinstance(condition, And) else any_of)(map(self.condition, condition.parts))

    def test(self, atom: Atom) -> str:
        if isinstance(atom, Declaration):
            return self.has(atom.belief, atom.value)
        meaning = self.outline.meanings[atom]
        if meaning.traits.motion:
            return f"{self.names[MOTION]}={self.motions[meaning]}"
        return f"{self.names[meaning]}=yes"

    def _label(self, thing: Hashable) -> str:
        if isinstance(thing, Meaning):
            return f"ran_{_slug(self.outline.words[thing])}"
        if isinstance(thing, int):
            return f"plan_{_slug(self.outline.plans[thing].name)}"
        return _slug(thing) if isinstance(thing, str) else "motion"


def all_of(parts: Iterable[str]) -> str:
    return f"({' and '.join(parts) or '!' + FALSE})"


def any_of(parts: Iterable[str]) -> str:
    return f"({' or '.join(parts) or FALSE})"


def ascii_only(words: str) -> str:
    return re.sub("[^ -~]", "?", words)


def _slug(words: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", words.lower()))[:40]
