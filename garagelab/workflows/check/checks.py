"""All the checks, and their verdict."""

from collections.abc import Callable

from garagelab.runs.progress import Progress, silent
from garagelab.workflows.check.bench import CheckResult, CheckRig
from garagelab.workflows.check.motion import circle, creep, park, reverse, stand, touch_wall
from garagelab.workflows.check.sensors import (
    follow_person,
    measure_pillar,
    see_marker,
    see_red_car,
    switch_lamp,
    tilt_lidar,
)
from garagelab.world.vehicle import load_vehicle

CHECKS: dict[str, Callable[[CheckRig], CheckResult]] = {
    "stand at the start": stand,
    "drive a circle": circle,
    "reverse and stop": reverse,
    "creep": creep,
    "touch a wall": touch_wall,
    "measure a pillar": measure_pillar,
    "follow a person": follow_person,
    "park": park,
    "tilt the 3D LiDAR": tilt_lidar,
    "see a marker": see_marker,
    "see a red car": see_red_car,
    "switch a lamp": switch_lamp,
}


def checks_for(backend: str) -> list[str]:
    """A world that CARLA generates has no lamps."""
    return [name for name in CHECKS if (backend, name) != ("carla", "switch a lamp")]


def check_backend(backend: str, progress: Progress = silent) -> dict[str, CheckResult]:
    """An engine that cannot be reached, or that fails on the way, raises `EngineError`."""
    bench, names, findings = CheckRig(backend, load_vehicle()), checks_for(backend), dict[str, CheckResult]()
    for name in names:
        progress("Checking", len(findings), len(names))
        passed, measured = CHECKS[name](bench)
        findings[name] = CheckResult(bool(passed), measured)
    progress("Checking", len(findings), len(names))
    return findings


def verdict(backend: str, findings: dict[str, CheckResult]) -> str:
    width, failed = max(map(len, findings)), [name for name, found in findings.items() if not found.passed]
    lines = [f"{'ok' if ok else 'FAILS':5}  {name:{width}}  {said}" for name, (ok, said) in findings.items()]
    if failed:
        ending = f"{backend} fails {len(failed)} of {len(findings)} checks: {', '.join(failed)}."
        return "\n".join(
            [*lines, "", f"{ending} Do not rely on its runs; docs/backends.md says where to look."]
        )
    return "\n".join([*lines, "", f"{backend} passes all {len(findings)} checks."])
