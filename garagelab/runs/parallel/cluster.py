"""Workers that are actors on a Ray cluster."""

import logging
import os
import re
import socket
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from garagelab.runs.parallel.cargo import Cargo
from garagelab.runs.parallel.crew import Crew, Worker
from garagelab.runs.parallel.fingerprint import own_fingerprint
from garagelab.world.errors import InputError, require

_KNOCK, _JOIN = 5.0, 60.0  # s allowed to reach the head's port, and to join
_SILENT = -1  # in place of a lap, while a worker has not said that its stopwatch stands
_MEND = "Start the cluster, and on one of its nodes give the head's address as `ray start` printed it"
# A head speaks gRPC, so it answers the opening of HTTP/2 with a frame of this type.
_PREFACE, _SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"
# Ray reads these as it is imported.
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # On any system, 0 keeps Ray from finding this machine's address by opening a socket to 8.8.8.8.
    # A driver needs none: it takes the address of the node that it runs on.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, nodes would install the project anew
}


@contextmanager
def joined(address: str, job: object, cargo: Cargo, watched: bool) -> Iterator[Crew]:
    require("cluster", "ray")
    if address != "auto":
        _knock(address)
    os.environ.update(_QUIET)
    import ray

    with tempfile.TemporaryDirectory(prefix="garagelab-") as folder:
        Path(folder, "sent").touch()  # Ray takes no empty folder
        packed = cargo.pack(job, Path(folder))
        _join(address, folder)
    try:
        yield _Actors(f"--ray {address}", packed, cargo, watched)
    finally:
        ray.shutdown()


def _knock(address: str) -> None:
    """Ray itself would go on trying for many minutes."""
    parts = re.fullmatch(r"\[?([\w.:%-]+?)\]?:(\d{1,5})", address)
    if not parts or int(parts[2]) > 65535:
        raise InputError("--ray", f"{address!r} is neither HOST:PORT nor auto", _MEND)
    try:
        with socket.create_connection((parts[1], int(parts[2])), _KNOCK) as head:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                head.sendall(_PREFACE)
                if head.recv(9)[3:4] != _SETTINGS:
                    raise OSError("something else listens on that port")
    except (OSError, UnicodeError) as error:
        raise InputError(f"--ray {address}", f"no cluster answers ({error})", _MEND) from None


def _join(address: str, folder: str) -> None:
    """In a thread, since `ray.init` has no time limit, and in the main one would take SIGTERM over."""
    import ray

    errors: list[Exception] = []

    def join() -> None:
        try:
            # Ray copies the folder to each node once, and makes it every worker's working directory.
            ray.init(
                address, runtime_env={"working_dir": folder}, log_to_driver=False, logging_level=logging.ERROR
            )
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=join, daemon=True)
    thread.start()
    thread.join(_JOIN)
    if thread.is_alive() or errors:
        why = " ".join(str(errors[0]).split()) if errors else f"no answer in {_JOIN:g} s"
        raise InputError(f"--ray {address}", f"cannot join the cluster ({why})", _MEND)


class _Actors(Crew):
    shares_cache = False

    def __init__(self, name: str, job: bytes, cargo: Cargo, watched: bool) -> None:
        import ray

        self.name = name
        self._ray: Any = ray
        # A second thread reads the stopwatch while the first does the job.
        self._actor = self._ray.remote(num_cpus=1, max_concurrency=1 + watched)(Worker)
        self._job = ray.put(job)
        self._originals = {str(Path(place)): file for file, place in cargo.places().items()}
        self._asked: dict[Any, Any] = {}  # each actor's answer to come
        self._laps: dict[Any, tuple[int, Any]] = {}  # each actor's last lap, and its next to come

    def size(self) -> int:
        return max(int(self._ray.cluster_resources().get("CPU", 0)), 1)

    def start(self) -> Any:
        return self._actor.remote(self._job, own_fingerprint())

    def send(self, worker: Any, request: bytes) -> None:
        self._laps.pop(worker, None)
        self._asked[worker] = worker.answer.remote(request)

    def answers(self, workers: Collection[Any], seconds: float) -> dict[Any, bytes | None]:
        asked = {self._asked[worker]: worker for worker in workers}
        ready, _ = self._ray.wait(list(asked), timeout=seconds)
        return {asked[answer]: self._fetch(answer) for answer in ready}

    def lap(self, worker: Any) -> int:
        last, coming = self._laps.get(worker, (0, None))
        if coming is not None:
            try:
                last = self._ray.get(coming, timeout=0)
            except self._ray.exceptions.RayError:  # it has died, or hangs in code that holds the GIL
                return last or _SILENT
        self._laps[worker] = last, worker.lap.remote()
        return last

    def stop(self, worker: Any) -> None:
        self._laps.pop(worker, None)
        self._asked.pop(worker, None)
        self._ray.kill(worker)

    def read(self, answer: bytes) -> Any:
        try:
            return super().read(answer)
        except InputError as error:
            source = self._originals.get(error.source, error.source)
            raise InputError(source, error.problem, error.mend, error.place) from None

    def _fetch(self, answer: Any) -> bytes | None:
        try:
            return bytes(self._ray.get(answer))
        except self._ray.exceptions.RayError:  # never the job's own: `Worker.answer` returns those
            return None
