"""How well command frames keep their period while the driver's process does nothing but plan."""

import itertools
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from garagelab.runs.suites import load_suite
from garagelab.workflows.bench.emulated import emulated
from garagelab.workflows.bench.figure import Figure
from garagelab.workflows.path.planning import solve_case
from garagelab.workflows.path.tpcap import generate_case
from garagelab.world.vehicle import load_vehicle

_SECONDS = 30.0
_BUDGET = 2.0  # s for a plan
_TOLERANCE = 0.25  # of the period


def measure() -> list[Figure]:
    scenario = load_suite("column-grid").scenario(0, load_vehicle())
    with tempfile.TemporaryDirectory() as folder, emulated(scenario, Path(folder)):
        stamps, period, plans, faults = _record(Path(folder))
    gaps = 1e3 * np.diff(stamps)
    off = np.abs(gaps - 1e3 * period)
    share = 0.0 if faults else 100 * float(np.mean(off <= 1e3 * _TOLERANCE * period))
    method = (
        f"{len(gaps)} periods of {1e3 * period:g} ms over slcan to the emulator, timed as each frame has been"
        f" written, during {plans} manoeuvre plans; 99% within {np.percentile(off, 99):.1f} ms,"
        f" longest {gaps.max():.0f} ms. {' '.join(faults) or 'No fault.'}"
    )
    name = f"command frames within {_TOLERANCE:.0%} of their period"
    return [Figure(name=name, value=share, unit="%", bound="at least", target=99, method=method)]


def _record(folder: Path) -> tuple[list[float], float, int, list[str]]:
    """When the armed gate sent its first command frame of each period; the period; plans made; faults."""
    from garagelab.platform.car.commands import limits_of
    from garagelab.platform.car.gate_process import GateJob
    from garagelab.platform.car.link import GateLink, LidarLink
    from garagelab.platform.car.master import Wish
    from garagelab.platform.car.settings import load_setup
    from garagelab.workflows.car.logs import read_log

    setup, vehicle, planned = load_setup(folder), load_vehicle(), load_vehicle("tpcap")
    cases = [generate_case(seed, planned) for seed in range(20)]
    solve_case(cases[0], planned, _BUDGET)  # loads the kernels
    limits, log = limits_of(setup.wiring, vehicle, "full", setup.car.watchdogs), folder / "bus.log"
    with closing(LidarLink(setup)) as lidar:
        gate = GateLink(GateJob(setup.file, setup.car, limits, vehicle.wheelbase, log), lidar.swept)
        try:
            end = time.monotonic() + _SECONDS
            while gate.status().cause and time.monotonic() < end:
                gate.send(Wish(time.monotonic()))
                lidar.newest(0.05)
            gate.send("arm")
            plans, end, queue = 0, time.monotonic() + _SECONDS, itertools.cycle(cases)
            while time.monotonic() < end:
                gate.send(Wish(time.monotonic()))
                solve_case(next(queue), planned, _BUDGET)
                plans += 1
                lidar.newest(0.0)
                gate.status()
        finally:
            last = gate.finish()
    first = setup.wiring.commands[0].frame_id
    stamps = [frame.timestamp for frame in read_log(log) if frame.arbitration_id == first]
    if last is None or not stamps:
        raise RuntimeError(f"the gate did not arm, or died. {last.cause if last else ''}")
    stamps = [stamp for stamp in stamps if stamp <= stamps[0] + _SECONDS]
    return stamps, setup.wiring.map.period, plans, [fault.cause for fault in last.faults]
