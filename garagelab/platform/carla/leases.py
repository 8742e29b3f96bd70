"""Sharing servers out. One serves one run at a time, and stays with a process from run to run."""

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
from garagelab.platform.engine.errors import EngineError
from garagelab.platform.engine.exits import at_exit, uninterrupted

_held: dict[settings.ServerAddress, "Lease"] = {}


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


def borrow(borrower: object) -> Lease:
    addresses = settings.addresses()
    for address in sorted(addresses, key=lambda address: address not in _held):
        with suppress(Timeout):
            if (lease := _held.get(address) or Lease(address)).is_idle:
                lease.lend(borrower)
                return lease
    which = addresses[0] if len(addresses) == 1 else f"each of the {len(addresses)} CARLA servers"
    mend = f"Wait for that to end, or list a server in {settings.SERVERS} for each worker or environment"
    raise EngineError(str(which), "another run or environment is using it", mend)


def end_idle() -> None:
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
