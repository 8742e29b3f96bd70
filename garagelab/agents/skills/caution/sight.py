"""The evidence on which the speed rule takes floor to be empty."""

from garagelab.agents.skills.caution.hiding import Hiding
from garagelab.agents.skills.perception.estimator import StateEstimator
from garagelab.agents.skills.perception.scan import Scan
from garagelab.world.geometry import Bools


class Sight:
    """That of a planar scanner which hits everybody."""

    def __init__(self, estimator: StateEstimator) -> None:
        self._estimator = estimator

    @property
    def t(self) -> float:
        """Seconds, when the latest of it was measured."""
        return self._estimator.scanned

    def find_people(self, people: Hiding, scan: Scan, solid: Bools) -> None:
        people.rule_out(scan.view)
        people.seed_behind(scan, solid)

    def find_vehicles(self, vehicles: Hiding, scan: Scan) -> None:
        vehicles.rule_out(scan.view)
