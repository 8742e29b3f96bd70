"""Any driver, behind a shield."""

from garagelab.agents.shield.shield import Shield
from garagelab.world.protocols import Driver, Explains, Thoughts
from garagelab.world.sensors.frames import Briefing, Command, SensorFrame


class Shielded:
    """A `Driver` that is also `Guarded` and `Explains`."""

    def __init__(self, driver: Driver) -> None:
        self.driver, self.shield = driver, Shield()
        self._explains = driver if isinstance(driver, Explains) else None
        self._thoughts: Thoughts | None = None
        self._goal: str | None = None

    @property
    def interventions(self) -> int:
        return self.shield.interventions

    def reset(self, briefing: Briefing) -> None:
        self.shield.reset(briefing)
        self.driver.reset(briefing)
        self._thoughts, self._goal = None, self.shield.bay

    def step(self, frame: SensorFrame) -> Command:
        command = self.driver.step(frame)
        if self._explains:
            self._thoughts = self._explains.thoughts()
            self.shield.bay = self._thoughts.chosen_bay or self._goal
        return self.shield.filter(frame, command)

    def thoughts(self) -> Thoughts:
        return self.shield.thoughts(self._thoughts)
