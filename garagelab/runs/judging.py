"""Running the driver under test in a scenario, and saying whether it failed or how near it came."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from garagelab.agents.drivers import load_driver
from garagelab.envs.designer.verdict import TIMEOUT, Failure, RunVerdict
from garagelab.garage_gen.scenarios.solids import boxes
from garagelab.platform.fairness import check_run, check_scenario
from garagelab.runs.agent_files import AgentFiles, agent_files
from garagelab.runs.contestant import cargo_of, check_agent, load_contestant, portable, time_limit
from garagelab.runs.loop import run
from garagelab.runs.parallel import Cargo
from garagelab.runs.parallel.fingerprint import fingerprint, own_fingerprint
from garagelab.runs.perception import Perception, backend_for
from garagelab.runs.result import Result
from garagelab.runs.step_limit import STEP_LIMIT
from garagelab.world.garage.scenario import Actor, Scenario
from garagelab.world.protocols import Driver, Truth
from garagelab.world.vehicle import Vehicle

_WITHIN = 8.0  # m between centres, beyond which nobody is near
_SECONDS = 1.5  # to cover the gap, at which nearness is 1/e
_AT_FAULT = 0.1  # m/s

REFERENCE = "valet"  # running out of time is a failure only where this agent parks


def nearness(scenario: Scenario, vehicle: Vehicle, truths: Sequence[Truth]) -> float:
    """From 0 to 1, by the least time in which the car's own motion would have closed a gap to an actor."""
    poses = np.array([truth.pose.ahead(vehicle.centre_offset) for truth in truths])
    velocities = np.array([truth.speed for truth in truths]) * np.exp(1j * poses[:, 2])
    least = np.inf
    for index, actor in enumerate(scenario.actors):
        places = np.array([truth.actors[index] for truth in truths])
        near = (np.hypot(*(places - poses)[:, :2].T) < _WITHIN) & (np.abs(velocities) > _AT_FAULT)
        if not near.any():
            continue
        half_length, half_width, radius = actor.extent
        others = (
            shapely.points(places[near, :2])
            if radius
            else boxes(places[near], 2 * half_length, 2 * half_width)
        )
        lines = shapely.shortest_line(boxes(poses[near], vehicle.length, vehicle.width), others)
        gaps = np.diff((shapely.get_coordinates(lines) @ [1, 1j]).reshape(-1, 2))[:, 0]
        closing = (velocities[near] * np.exp(-1j * np.angle(gaps))).real
        seconds = np.maximum(np.abs(gaps) - radius, 0.0) / np.maximum(closing, 1e-9)
        least = min(least, seconds[closing > _AT_FAULT].min(initial=np.inf))
    return round(float(np.exp(-least / _SECONDS)), 4)


@dataclass
class Subject:
    """The driver under test and its car. It pickles, and loads its drivers where they are first needed."""

    agent: str
    vehicle: Vehicle
    backend: str = "embedded"
    shield: bool = False
    perception: Perception | None = None
    step_limit: float = STEP_LIMIT
    files: AgentFiles = field(init=False)
    _drivers: dict[bool, Driver] = field(init=False, default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        self.files = agent_files(self.agent)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_drivers": {}}

    @property
    def limit(self) -> float | None:
        return time_limit(self.agent, self.files, self.step_limit)

    def check(self) -> None:
        """So that bad input shows before any worker starts."""
        check_agent(self.driver(), self.perception, no_map=False)
        backend_for(self.backend, self.perception).close()

    def driver(self, reference: bool = False) -> Driver:
        if reference not in self._drivers:
            self._drivers[reference] = (
                load_driver(REFERENCE) if reference else load_contestant(self.agent, self.files, self.shield)
            )
        return self._drivers[reference]

    def drive(self, scenario: Scenario, reference: bool = False) -> tuple[Result, list[Truth]]:
        """As `garagelab drive` would on the scenario's file, with the truth at every step."""
        senses, truths = None if reference else self.perception, list[Truth]()
        backend, driver = backend_for(self.backend, senses), self.driver(reference)
        result = run(scenario, driver, backend, self.vehicle, scenario.seed, perception=senses, truths=truths)
        return portable(result, self.files), truths

    def judge(self, scenario: Scenario, seconds: float | None = None) -> RunVerdict:
        """With `seconds`, the run is cut short then, and only a contact can be a failure."""
        failure, result, truths = self._suspect(scenario, seconds)
        if failure and failure.kind == TIMEOUT and not self._reference_parks(scenario):
            failure = None
        unfair = check_scenario(scenario, self.vehicle)
        if failure:
            unfair += check_run(scenario, self.vehicle, truths)
        return RunVerdict(
            outcome=result.outcome,
            reason=result.reason,
            failure=None if unfair else failure,
            nearness=nearness(scenario, self.vehicle, truths),
            unfair=tuple(f"{breach.clause}: {breach}" for breach in unfair),
        )

    def probe(self, scenario: Scenario, seconds: float | None = None) -> RunVerdict:
        """What `judge` would say if the scenario is fair and `valet` parks in it, for less."""
        failure, result, _ = self._suspect(scenario, seconds)
        return RunVerdict(outcome=result.outcome, reason=result.reason, failure=failure)

    def cargo(self) -> Cargo:
        return cargo_of(self.files, self.perception)

    def fingerprint(self) -> str:
        """Of everything but the scenario that decides a verdict."""
        flags = self.backend, self.shield, self.limit, self.perception and self.perception.key()
        return fingerprint(own_fingerprint(), self.files.key(self.agent), self.vehicle.model_dump(), flags)

    def _suspect(
        self, scenario: Scenario, seconds: float | None
    ) -> tuple[Failure | None, Result, list[Truth]]:
        cut = {"time_limit": min(seconds, scenario.seconds_allowed)} if seconds else {}
        result, truths = self.drive(scenario.model_copy(update=cut))
        failure = _contact(scenario, result)
        if result.outcome == "timeout" and seconds is None:
            place, t = truths[-1].pose[:2], result.sim_seconds
            failure = Failure(kind=TIMEOUT, manoeuvre="stands", other=None, place=place, t=t)
        return failure, result, truths

    def _reference_parks(self, scenario: Scenario) -> bool:
        itself = (self.agent, self.shield, self.perception) == (REFERENCE, False, None)
        return not itself and self.drive(scenario, reference=True)[0].done


def manoeuvre_of(actor: Actor) -> str:
    return actor.manoeuvre or "moves"


def _contact(scenario: Scenario, result: Result) -> Failure | None:
    hit = next((contact for contact in result.contact_details if contact.at_fault), None)
    if hit is None:
        return None
    actor = next((actor for actor in scenario.actors if actor.id == hit.other), None)
    manoeuvre = manoeuvre_of(actor) if actor else "stands"
    return Failure(kind=hit.kind, manoeuvre=manoeuvre, other=hit.other, place=hit.point, t=hit.t)
