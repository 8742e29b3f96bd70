import os
import subprocess
import sys
from pathlib import Path

import pytest

from garagelab.workflows.bench.first_demo import cost

HOLD = "import time; held = b'x' * 300_000_000; "


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc").is_dir(), reason="needs /proc")
def test_the_benchmark_adds_up_the_memory_of_all_processes():
    child = HOLD + "time.sleep(3)"
    parent = HOLD + f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    assert cost([sys.executable, "-c", parent], os.environ)[1] > 600e6


@pytest.mark.slow
def test_the_second_process_gets_through_all_its_groups():
    """The demo ignores its failure, so nothing else would notice."""
    command = [sys.executable, "-P", "-m", "garagelab.runs.warm_up", "0"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"}, check=True, capture_output=True
    )
    for kernel in (
        "search._grow",
        "encounters.check_all",
        "optimiser.relax",
        "lighting._shine",
        "safe_speed",
    ):
        assert kernel in done.stdout.decode()
