"""One agent on a suite: all that a worker needs to run its episodes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from garagelab.agents.drivers import driver_name
from garagelab.platform.faults import Faults
from garagelab.runs.agent_files import AgentFiles, agent_files
from garagelab.runs.contestant import (
    SHIELDED,
    cargo_of,
    check_agent,
    load_contestant,
    portable,
    time_limit,
)
from garagelab.runs.loop import run
from garagelab.runs.parallel import Cargo
from garagelab.runs.parallel.fingerprint import fingerprint, own_fingerprint
from garagelab.runs.perception import Perception, backend_for
from garagelab.runs.result import Result
from garagelab.runs.step_limit import STEP_LIMIT
from garagelab.runs.suites import Generated, Stored, Suite
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.protocols import Driver
from garagelab.world.vehicle import Vehicle


@dataclass(frozen=True)
class Trial:
    """Everything that an episode needs but its seed."""

    suite: Suite
    agent: str
    vehicle: Vehicle
    backend: str = "embedded"
    no_map: bool = False  # even if the suite does not say so
    shield: bool = False
    perception: Perception | None = None
    faults: Faults | None = None
    scanner: str | None = None  # a preset for the planar LiDAR
    step_limit: float = STEP_LIMIT
    files: AgentFiles = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", agent_files(self.agent))

    @property
    def mapless(self) -> bool:
        return self.no_map or (isinstance(self.suite, Generated) and self.suite.file.no_map)

    @property
    def limit(self) -> float | None:
        return time_limit(self.agent, self.files, self.step_limit)

    def driver(self) -> Driver:
        return load_contestant(self.agent, self.files, self.shield)

    def check(self) -> None:
        """So that bad input shows before any worker starts."""
        check_agent(self.driver(), self.perception, self.mapless)
        backend_for(self.backend, self.perception, self.faults, self.scanner).close()

    def episode(self, seed: int, driver: Driver) -> Result:
        scenario, senses = self.suite.scenario(seed, self.vehicle), self.perception
        backend = backend_for(self.backend, senses, self.faults, self.scanner)
        noise = self.noise(seed, scenario)
        result = run(scenario, driver, backend, self.vehicle, noise, no_map=self.mapless, perception=senses)
        return portable(result, self.files)

    def noise(self, seed: int, scenario: Scenario) -> int:
        """The sensors' seed. A stored scenario's first episode is the very run that `drive` makes of it."""
        return scenario.seed if isinstance(self.suite, Stored) and self.suite.is_first(seed) else seed

    def fingerprint(self) -> str:
        """Of everything that decides an episode but its seed."""
        flags = self.backend, self.mapless, self.shield, self.limit, self.perception and self.perception.key()
        car = self.vehicle.model_dump(), self.scanner, self.faults and self.faults.model_dump()
        return fingerprint(own_fingerprint(), self.suite.sources, self.files.key(self.agent), car, flags)


class Episodes:
    """The job of a worker. Its key is a trial's index and a seed."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self._trials = trials
        self._drivers: dict[int, Driver] = {}

    def __call__(self, key: tuple[int, int]) -> Result:
        index, seed = key
        if index not in self._drivers:
            self._drivers[index] = self._trials[index].driver()
        return self._trials[index].episode(seed, self._drivers[index])

    def cargo(self) -> Cargo:
        files: list[Path] = []
        modules: dict[str, Path] = {}
        for trial in self._trials:
            own = cargo_of(trial.files, trial.perception)
            files += [*trial.suite.sources, *own.files]
            modules |= own.modules
        return Cargo(tuple(dict.fromkeys(files)), modules)


def names_of(trials: Sequence[Trial]) -> list[str]:
    """What the results call each agent: its short name or, where two share one, the AGENT in full."""
    full = [trial.agent + SHIELDED * trial.shield for trial in trials]
    short = [driver_name(trial.agent) + SHIELDED * trial.shield for trial in trials]
    for name, count in Counter(full).items():
        if count > 1:
            raise InputError("--agent", f"{name} is given {count} times", "Give each agent once")
    names = [name if short.count(name) == 1 else long for name, long in zip(short, full, strict=True)]
    return names if len(set(names)) == len(names) else full
