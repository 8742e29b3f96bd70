"""The models of a check, in the PRISM language."""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from garagelab.agents.verify.runtime import behaviour
from garagelab.agents.verify.runtime.checker import RiskChecker, Risks, crowd_of
from garagelab.agents.verify.runtime.encounters import TIE, Boxes
from garagelab.agents.verify.runtime.situation import TICK, Candidate, Mover
from garagelab.world.geometry import Floats


@dataclass(frozen=True, eq=False)
class CheckedModel:
    """One candidate against one mover, and the figure that the check gave it."""

    checker: RiskChecker
    time: float  # s
    candidate: Candidate
    mover: Mover
    pmax: float
    boxes: Boxes  # of this candidate alone
    velocity: Floats  # (modes, 2)

    def prism(self) -> str:
        """An MDP on which `Pmax=? [F "collision"]` is `pmax`."""
        return self._text(timed=False)

    def pta(self) -> str:
        """The same model with real-valued clocks and invariants."""
        return self._text(timed=True)

    def files(self, number: int) -> dict[str, str]:
        """The text of each exported file, by name."""
        record = {
            "format": 1,
            "pmax": self.pmax,
            "time": self.time,
            "candidate": self.candidate.name,
            "actor": self.mover.name,
            "kind": self.mover.kind,
        }
        texts = {"prism": self.prism(), "pta": self.pta(), "json": json.dumps(record, indent=1) + "\n"}
        return {f"{number:04d}.{ending}": text for ending, text in texts.items()}

    def _text(self, timed: bool) -> str:
        return _template().render(
            timed=timed,
            model=self,
            settings=self.checker.settings,
            chances=self.checker.behaviours[self.mover.kind].model_dump(),
            body=crowd_of([self.mover]),
            rules=behaviour,
            math=math,
            tick=TICK,
            tie=TIE,
        )


def checked_models(
    checker: RiskChecker, risks: Risks, time: float, pruned: bool = False
) -> list[CheckedModel]:
    """The models behind `risks`; with `pruned`, also those in which no state is a collision."""
    pmax, modelled, velocity = risks.findings
    models = []
    for plan, mover in np.argwhere(modelled & (pruned | (pmax > 0))):
        pair = (risks.candidates[plan], risks.movers[mover], float(pmax[plan, mover]))
        boxes = Boxes(*(table[plan] for table in risks.boxes))
        models.append(CheckedModel(checker, time, *pair, boxes, velocity[plan, mover]))
    return models


@cache
def _template() -> Template:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True)
    # Every digit, so that another checker sees the very numbers that this one did.
    environment.filters["real"] = lambda value: np.format_float_positional(value + 0.0, trim="0")
    return environment.get_template("model.prism.jinja")
