"""How long the manoeuvre planner takes on TPCAP cases."""

import math
import os
import statistics
from pathlib import Path

from garagelab.workflows.bench.figure import Figure
from garagelab.workflows.path.planning import solve_case
from garagelab.workflows.path.tpcap import generate_case, read_case
from garagelab.world.vehicle import load_vehicle

_BUDGET = 10.0  # s, which is also what a case that is not solved counts as


def measure() -> list[Figure]:
    """On the real cases if the test data is at hand, and otherwise on generated ones."""
    vehicle = load_vehicle("tpcap")
    folder = Path(os.environ.get("GARAGELAB_TEST_DATA", "../shared/data")) / "tpcap"
    cases, origin = [read_case(file) for file in sorted(folder.glob("*.csv"))], "TPCAP"
    if not cases:
        cases, origin = [generate_case(seed, vehicle) for seed in range(20)], "generated"
    results = [solve_case(case, vehicle, _BUDGET)[0] for case in cases]
    solved = [result.seconds for result in results if result.found]
    median = statistics.median(solved + [_BUDGET] * (len(cases) - len(solved)))
    slowest = max(solved, default=math.nan)
    method = f"{len(solved)} of {len(cases)} {origin} cases solved, the slowest in {slowest:.2f} s"
    return [
        Figure(name="median planning time", value=median, unit="s", bound="under", target=0.3, method=method)
    ]
