"""How fast the whole loop runs: simulator, sensors, agent and referee."""

import time

from garagelab.agents.bdi_driver import load_agent
from garagelab.platform.backends import open_backend
from garagelab.runs.loop import run
from garagelab.runs.suites import load_suite
from garagelab.workflows.bench.figure import Figure
from garagelab.world.vehicle import load_vehicle

_SUITE, _EPISODES = "dragon-lake-busy", 10
_TARGETS = {"zones": 50.0, "valet": 100.0}
_ON_A_RIG = 50.0


def measure() -> list[Figure]:
    bare = [_times_real_time(agent, target) for agent, target in _TARGETS.items()]
    return [*bare, *(_times_real_time(agent, _ON_A_RIG, "production") for agent in _TARGETS)]


def _times_real_time(agent: str, target: float, rig: str | None = None) -> Figure:
    """With a rig, the agent drives by its modelled sensors alone."""
    backend = open_backend("embedded", rig, scanner="none" if rig else None, ranging="modelled")
    suite, vehicle, driver = load_suite(_SUITE), load_vehicle(), load_agent(agent)
    scenarios = [suite.scenario(seed, vehicle) for seed in suite.seeds(_EPISODES, 0)]
    run(scenarios[0], driver, backend, vehicle, 0)  # loads the kernels
    wall, cpu = time.perf_counter(), time.process_time()
    driven = sum(run(each, driver, backend, vehicle, each.seed).sim_seconds for each in scenarios)
    # CPU time would be the longer if a library used a second core.
    spent = max(time.perf_counter() - wall, time.process_time() - cpu)
    method = f"{_EPISODES} episodes of {_SUITE} with resets, one core: {driven:.0f} s in {spent:.1f} s"
    name = f"whole loop with {agent}" + (f" on the modelled sensors of {rig}" if rig else "")
    return Figure(
        name=name,
        value=driven / spent,
        unit="times real time",
        bound="at least",
        target=target,
        method=method,
    )
