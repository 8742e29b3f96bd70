"""What a program's state is made of. The BDD model and the ISPL export share it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from garagelab.agents.bdi.formula import atoms
from garagelab.agents.bdi.phrasebook import Meaning, Phrasebook
from garagelab.agents.bdi.program import AgentPlan, Change, Program, Sentence, Step
from garagelab.world.errors import InputError, nearest_name

OPENING = 0  # the number of the initial actions among the plans, as they act first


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
            mend = f"Did you mean [{nearest}]?" if nearest else "Add it to a plan"
            problem = f"no plan performs [{action.words}]"
            raise InputError(self.program.source, problem, mend, f"line {action.line}")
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
