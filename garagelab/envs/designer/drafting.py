"""One design as a policy sees it: a row of numbers for the draft, and one for each option."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from garagelab.envs.designer.campaign import Campaign
from garagelab.garage_gen.difficulty import Level
from garagelab.garage_gen.scenarios.designer.decisions import MANOEUVRES, MOST_OPTIONS, Decision
from garagelab.garage_gen.scenarios.designer.design import Design
from garagelab.garage_gen.scenarios.designer.focus import Focus
from garagelab.garage_gen.scenarios.designer.grounds import Ground
from garagelab.garage_gen.scenarios.designer.plan_edits import EDITS
from garagelab.world.vehicle import Vehicle

Observation = NDArray[np.float32]

_SPOT = ("side", "by a car", "by a pillar", "by a wall", "at a corner", "angled", "parallel", "lane width")
_ACTOR = ("cover", "next car", "body", "way", "depth", "speed", "pause", "lead")
_HAZARD = (*MANOEUVRES, "found", *_SPOT, "run-up", "to the junction", "backs", *_ACTOR)
_REST = ("light", "lamps", "free bay", "neighbours", "free share")
_DECISIONS = ("edit", "pillars", "hazard", "spot", *_ACTOR, "another", *_REST)
# A trained designer depends on these and their order. It stores them, and is refused if they differ.
COLUMNS = (
    "offered",
    *(f"wants {goal}" for goal in ("failures", *get_args(Level))),
    *(f"decides {name}" for name in _DECISIONS),
    *EDITS,
    *("pillar size", "pillar place", "another", "bay's side"),
    *_HAZARD,
    *(f"first {name}" for name in _HAZARD),
    *_REST,
)
ROWS = 1 + MOST_OPTIONS
_INDEX = {name: index for index, name in enumerate(COLUMNS)}
_PRESENT, _FIRST = ([_INDEX[prefix + name] for name in _HAZARD] for prefix in ("", "first "))
_ANYTHING = Focus()


class Drafting:
    """Call `choose` until there is a `design`."""

    def __init__(
        self,
        plan: Ground,
        vehicle: Vehicle,
        seed: int,
        campaign: Campaign,
        level: Level | None,
        edit_plan: bool,
        focus: Focus = _ANYTHING,
    ) -> None:
        self.design: Design | None = None
        self._steps, self._campaign = focus.design(plan, vehicle, seed, edit_plan), campaign
        self._draft = np.zeros(len(COLUMNS), np.float32)
        self._draft[_INDEX[f"wants {level or 'failures'}"]] = 1.0
        self.traits: list[Mapping[str, float]] = []  # of each option of the present decision
        self.manoeuvre = ""  # of the actor that is being decided, or was last
        self._offer(next(self._steps))

    def choose(self, index: int) -> None:
        option = self.decision.options[index]
        if self.decision.name == "spot":
            self._campaign.expect(option)
        self.manoeuvre = option.manoeuvre or self.manoeuvre
        self._draft = self._after(self.traits[index])
        try:
            self._offer(self._steps.send(index))
        except StopIteration as end:
            self.design, self.traits = end.value, []

    def options(self) -> list[dict[str, float]]:
        """The traits of each, as plain numbers."""
        return [{name: float(value) for name, value in traits.items()} for traits in self.traits]

    def observation(self) -> Observation:
        """The draft, then the draft as each option would leave it, and rows of zeros for the rest."""
        rows = np.zeros((ROWS, len(COLUMNS)), np.float32)
        rows[: 1 + len(self.traits)] = [self._draft, *map(self._after, self.traits)]
        if self.traits:
            rows[: 1 + len(self.traits), [0, _INDEX.get(f"decides {self.decision.name}", 0)]] = 1.0
        return rows.ravel()

    def _offer(self, decision: Decision) -> None:
        self.decision = decision
        self.traits = [
            {**option.traits, "found": self._campaign.share_found(option)}
            if option.manoeuvre
            else option.traits
            for option in decision.options
        ]

    def _after(self, traits: Mapping[str, float]) -> Observation:
        draft = self._draft.copy()
        if "another" in traits:
            draft[_FIRST] = draft[_PRESENT]
        if not traits.keys().isdisjoint(MANOEUVRES):
            draft[_PRESENT] = 0.0
        known = [name for name in traits if name in _INDEX]  # a trained designer makes no bays
        draft[[_INDEX[name] for name in known]] = [traits[name] for name in known]
        return draft
