"""The backend whose car drives on a CARLA server."""

import logging

from garagelab.platform.carla import settings
from garagelab.platform.carla.leases import Lease, borrow, end_idle
from garagelab.platform.engine.backend import EngineBackend
from garagelab.platform.engine.exchange import Orders, Reading
from garagelab.world.garage.scenario import Scenario
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

_log = logging.getLogger(__name__)

_UNSEEN = 0.5  # s for which a run may go on after a collision before it is plain that the referee saw none


class CarlaBackend(EngineBackend):
    """From a reset until it is closed or freed, it has a server to itself."""

    # What CARLA's collision sensor has reported in this run: when, in seconds, and the other's blueprint.
    collisions: tuple[tuple[float, str], ...] = ()
    _lease: Lease | None = None

    @classmethod
    def capacity(cls) -> int:
        return len(settings.addresses())

    @classmethod
    def let_go(cls) -> None:
        end_idle()

    def _begin(self, scenario: Scenario, vehicle: Vehicle, orders: Orders) -> Reading:
        self._lease, self.collisions = self._lease or borrow(self), ()
        with self._lease.session() as session:
            return session.begin(scenario, vehicle, self.lidar, self.rig, orders)

    def _advance(self, orders: Orders) -> Reading:
        assert self._lease
        with self._lease.session() as session:
            reading = session.advance(orders)
            self.collisions += tuple(session.collisions())
        for t, other in self.collisions[:1]:
            if abs(orders.t - t - _UNSEEN) < PERIOD / 2:
                cause = (
                    "Its models may be larger than the scenario's bodies, which are what the referee judges"
                )
                _log.warning(
                    "In CARLA the car touched %s at %.1f s, yet the run goes on. %s.", other, t, cause
                )
        return reading

    def _end(self) -> None:
        if self._lease:
            self._lease.lend(None)
        self._lease = None
