"""The backend whose car drives on a CARLA server."""

import logging
import os
import socket
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from garagelab.platform.carla import settings
from garagelab.platform.carla.server import Server
from garagelab.platform.carla.session import Session
from garagelab.platform.engine.backend import EngineBackend
from garagelab.platform.engine.errors import EngineError
from garagelab.platform.engine.exchange import Orders, Reading
from garagelab.platform.engine.exits import at_exit, uninterrupted
from garagelab.world.garage.scenario import Scenario
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

_held: dict[settings.ServerAddress, "Lease"] = {}

_log = logging.getLogger(__name__)

_UNSEEN = 0.5  # s for which a run may go on after a collision before it is plain that the referee saw none


class Lease:
    """Raises `Timeout` if another process of this machine has the server."""

    def __init__(self, address: settings.ServerAddress) -> None:
        self._server, self._lock = Server(address), FileLock(_lock_file(address), thread_local=False)
        self._session: Session | None = None
        self._borrower: weakref.ref[object] | None = None
        self._lock.acquire(blocking=False)
        self.end = at_exit(self._end)
        _held[address] = self

    @property
    def is_idle(self) -> bool:
        return self._borrower is None or self._borrower() is None

    def lend(self, borrower: object | None) -> None:
        self._borrower = None if borrower is None else weakref.ref(borrower)

    @contextmanager
    def session(self) -> Iterator[Session]:
        """Any error ends the lease, since we may no longer know what is on the server."""
        try:
            with self._server.explaining():
                self._session = self._session or Session(self._server)
                yield self._session
        except BaseException:
            self.end()
            raise

    def _end(self) -> None:
        with uninterrupted():
            del _held[self._server.address]
            self._server.leave()
            self._session = None
            self._lock.release()


def _borrow(borrower: object) -> Lease:
    addresses = settings.addresses()
    for address in sorted(addresses, key=lambda address: address not in _held):
        with suppress(Timeout):
            if (lease := _held.get(address) or Lease(address)).is_idle:
                lease.lend(borrower)
                return lease
    which = addresses[0] if len(addresses) == 1 else f"each of the {len(addresses)} CARLA servers"
    fix = f"Wait for that to end, or list a server in {settings.SERVERS} for each worker or environment"
    raise EngineError(str(which), "another run or environment is using it", fix)


def _end_idle() -> None:
    for lease in [lease for lease in _held.values() if lease.is_idle]:
        lease.end()


def _lock_file(address: settings.ServerAddress) -> Path:
    host = address.host
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)  # so that two names for one server share a lock
    user = os.getuid() if hasattr(os, "getuid") else ""  # on Windows the folder is the user's own
    return Path(tempfile.gettempdir(), f"garagelab{user}-carla-{host}-{address.port}.lock")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_held.clear)  # they are the parent's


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
        _end_idle()

    def _begin(self, scenario: Scenario, vehicle: Vehicle, orders: Orders) -> Reading:
        self._lease, self.collisions = self._lease or _borrow(self), ()
        with self._lease.session() as session:
            return session.begin(scenario, vehicle, self.lidar, self._rendered, orders)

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
