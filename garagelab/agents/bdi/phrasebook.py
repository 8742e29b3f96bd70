"""Which skill a sentence stands for."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from garagelab.agents.bdi.program import Sentence
from garagelab.world.errors import InputError, nearest_name

Result = TypeVar("Result")
Skill = TypeVar("Skill", bound=Callable[..., Any])

# For each kind of quantity, the units that a program may use, in SI.
_UNITS = {
    "m": {"m": 1.0, "cm": 0.01},
    "s": {"s": 1.0},
    "m/s": {"m/s": 1.0, "mph": 0.44704, "km/h": 1 / 3.6},
    "%": {"%": 0.01},
}
_SLOT = re.compile(r"\{(\w+):([^}]+)\}")


class Phrasebook(Generic[Result]):
    """Sentence forms and their skills. `{name:m}` is a quantity with its unit; `{name:a|b}` is a choice."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._forms: dict[str, tuple[re.Pattern[str], Callable[..., Result]]] = {}

    def means(self, form: str) -> Callable[[Skill], Skill]:
        """Register the decorated function, whose keyword arguments are the form's slots."""

        def register(skill: Skill) -> Skill:
            self._forms[form] = re.compile(_SLOT.sub(_slot_pattern, form), re.IGNORECASE), skill
            return skill

        return register

    def forms(self) -> list[str]:
        """Every form as a person would read it."""
        return [_SLOT.sub(_slot_example, form) for form in self._forms]

    def look_up(self, sentence: Sentence, source: str) -> "partial[Result]":
        """The skill, with the sentence's quantities filled in."""
        for form, (pattern, skill) in self._forms.items():
            if match := pattern.fullmatch(sentence.words):
                slots = {name: _slot_value(match, name, kind) for name, kind in _SLOT.findall(form)}
                return partial(skill, **slots)
        nearest = nearest_name(sentence.words, self.forms(), cutoff=0.0)
        problem = f"no skill stands behind the {self._what} [{sentence.words}]"
        raise InputError(source, problem, f"Did you mean [{nearest}]?", f"line {sentence.line}")


def _slot_pattern(slot: re.Match[str]) -> str:
    name, kind = slot.groups()
    if kind in _UNITS:
        return rf"(?P<{name}>\d{{1,9}}(?:\.\d+)?) ?(?P<{name}_unit>{'|'.join(_UNITS[kind])})"
    return f"(?P<{name}>{kind})"


def _slot_example(slot: re.Match[str]) -> str:
    return f"N {slot[2]}" if slot[2] in _UNITS else slot[2].split("|")[0]


def _slot_value(match: re.Match[str], name: str, kind: str) -> float | str:
    if kind in _UNITS:
        return float(match[name]) * _UNITS[kind][match[f"{name}_unit"].lower()]
    return match[name].lower()
