"""A driver that runs an agent program over the car's skills."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from garagelab.agents.bdi.parser import read_program
from garagelab.agents.bdi.program import AgentPlan, Program
from garagelab.agents.bdi.reasoner import Feedback, Reasoner, ReasoningError, grounds
from garagelab.agents.seeing import SeeingThoughts
from garagelab.agents.skills.car import Car, SensingCar
from garagelab.agents.skills.risk_sentences import check_risk, keep_watch
from garagelab.agents.skills.vocabulary import ACTIONS, PERCEPTS
from garagelab.agents.verify.runtime import CheckedModel, checked_models
from garagelab.world.files.reading import locate, shipped
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import Breakdown, Briefing, Command, SensorFrame

Skill = Callable[..., Feedback]

_NO_PATH = np.empty((0, 3))


class BoundProgram:
    """A program whose sentences are bound to skills, to be run over a car."""

    def __init__(self, program: Program, instead: Mapping[Skill, Skill] | None = None) -> None:
        """`instead` gives other skills to stand behind some of the actions."""
        self.program = program
        # By identity, as hashing some forty sentences in every cycle shows in the profile.
        self._tests = {id(p.test): PERCEPTS.look_up(p.test, program.source) for p in program.percepts}
        self._actions = {action: ACTIONS.look_up(action, program.source) for action in program.actions()}
        self.skills = {action.func for action in self._actions.values()}
        for sentence, skill in self._actions.items():
            if instead and skill.func in instead:
                self._actions[sentence] = partial(instead[skill.func], **skill.keywords)

    def reasoner_over(self, car: SensingCar) -> Reasoner:
        tests, actions = {key: _bound(test, car) for key, test in self._tests.items()}, self._actions
        return Reasoner(self.program, lambda test: tests[id(test)](), lambda action: actions[action](car))


def _bound(test: "partial[bool | None]", car: SensingCar) -> Callable[[], bool | None]:
    """With its arguments by position, as keywords would double the cost of a call."""
    arguments = inspect.signature(test.func).bind(car, **test.keywords)
    arguments.apply_defaults()
    return partial(test.func, *arguments.args, **arguments.kwargs)


def basic_thoughts(car: SensingCar, reasoner: Reasoner) -> dict[str, Any]:
    """The fields of `Thoughts` that every program has."""
    return {
        "pose": car.estimator.pose,
        "beliefs": tuple(belief for belief, value in reasoner.beliefs.items() if value),
        "fired": tuple(plan.name for plan in reasoner.adopted),
        "tracks": np.array([(*t.centre[:2], t.vx, t.vy) for t in car.movers[None]]).reshape(-1, 4),
    }


class BdiDriver(BoundProgram):
    def __init__(self, program: Program, instead: Mapping[Skill, Skill] | None = None) -> None:
        super().__init__(program, instead)
        motions = {a for a in program.actions() if ACTIONS.meaning(a, program.source).traits.motion}
        self._motion_plans = {plan.line for plan in program.plans if motions.intersection(plan.steps)}
        self.checks_risks, self.keeps_watch = check_risk in self.skills, keep_watch in self.skills

    def reset(self, briefing: Briefing) -> None:
        self._motion_plan: AgentPlan | None = None  # the last that set the speed limit
        self._top_speed = 0.0  # the highest limit so far; any lower one holds the car back
        self._car = Car(briefing)
        self._reasoner = self.reasoner_over(self._car)

    def step(self, frame: SensorFrame) -> Command:
        self._car.sense(frame)
        try:
            self._reasoner.cycle()
        except ReasoningError as error:
            steer = self._car.estimator.frame.steer
            return Breakdown(steer=steer, reason=f"{self.program.source}: {error}")
        for plan in self._reasoner.adopted:
            if plan.line in self._motion_plans:
                self._motion_plan = plan
        self._top_speed = max(self._top_speed, self._car.path_tracker.limit)
        return self._command()

    def thoughts(self) -> Thoughts:
        car, reasoner = self._car, self._reasoner
        bays, chosen = car.estimator.bay_ids, car.navigator.bay
        kind: Callable[..., Thoughts] = Thoughts
        if car.fusion:
            sources = np.array([*map(car.fusion.tracker.source, car.movers[None])], np.int64)
            kind = partial(SeeingThoughts, sources=sources)
        return kind(
            **basic_thoughts(car, reasoner),
            doing=tuple(action.words for action in reasoner.doing()),
            path=car.path_tracker.path.poses if car.path_tracker.path else _NO_PATH,
            free_bays=tuple(bays[index] for index in np.flatnonzero(car.navigator.candidates.usable())),
            chosen_bay=None if chosen is None else bays[chosen],
            risk=tuple(car.risk_monitor.table.items()) if car.risk_monitor else (),
            safe_speed=car.speed_limiter.speed if car.speed_limiter and car.speed_limiter.cause else None,
            held_by=self._held_by(),
        )

    def checks(self) -> list[CheckedModel]:
        """The models that the risk check solved in the last step."""
        monitor = self._car.risk_monitor
        if not monitor or not monitor.risks:
            return []
        return checked_models(monitor.checker, monitor.risks, self._car.now, pruned=True)

    def _command(self) -> Command:
        return self._car.command()

    def _held_by(self) -> str:
        car, plan = self._car, self._motion_plan
        if car.path_tracker.limit > 0 and car.path_tracker.blocked:
            return "Something stands in the way"
        if car.speed_limiter and car.speed_limiter.cause:
            return car.speed_limiter.cause
        if plan is None or 0 < self._top_speed <= car.path_tracker.limit:
            return ""
        return "; ".join(grounds(self.program, self._reasoner.beliefs, plan.trigger.belief))


def load_agent(name: str | Path) -> BdiDriver:
    """A shipped agent by name, or an agent program's file."""
    return BdiDriver(read_program(locate(name, "assets/agents", "agent")))


def valet_program() -> Program:
    """The shipped one, whatever files the current folder holds."""
    return read_program(shipped("assets/agents")["valet"])
