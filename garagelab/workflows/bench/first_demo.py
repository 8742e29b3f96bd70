"""What the demo costs the first time after installation, when every kernel has to be compiled."""

import os
import subprocess
import sys
import tempfile
import time

from garagelab.workflows.bench.figure import Figure

_METHOD = "`garagelab demo` in a new process, with empty numba and matplotlib caches"


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "MPLCONFIGDIR": f"{scratch}/matplotlib"}
        command = [sys.executable, "-m", "garagelab", "demo", "--out", f"{scratch}/demo"]
        quiet, start = subprocess.DEVNULL, time.perf_counter()
        with subprocess.Popen(command, env=os.environ | caches, stdout=quiet, stderr=quiet) as demo:
            _, status, usage = os.wait4(demo.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise ChildProcessError("the demo failed; run `garagelab demo` to see why")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return [
        Figure(name="first demo, time", value=seconds, unit="s", bound="under", target=120, method=_METHOD),
        Figure(
            name="first demo, peak memory",
            value=megabytes,
            unit="MB",
            bound="under",
            target=1000,
            method=_METHOD,
        ),
    ]
