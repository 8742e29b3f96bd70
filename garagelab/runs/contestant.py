"""An agent under test, whose code may be the user's own, and so may hang or end its process."""

from collections.abc import Callable
from typing import TypeVar

from garagelab.agents.drivers import load_driver
from garagelab.runs.agent_files import AgentFiles
from garagelab.runs.parallel import Cargo, Lost, Where, open_pool, timed
from garagelab.runs.perception import Perception
from garagelab.runs.result import Result
from garagelab.world.protocols import Driver

Key = TypeVar("Key")
Value = TypeVar("Value")

SHIELDED = "+shield"  # after an AGENT


def shielding(agent: str, shield: bool = False) -> tuple[str, bool]:
    """The AGENT without `+shield`, and whether that or the flag asks for the shield."""
    return agent.removesuffix(SHIELDED), shield or agent.endswith(SHIELDED)


def time_limit(agent: str, files: AgentFiles, step_limit: float) -> float | None:
    """None but for a Python driver: the others count their work, so their results do not depend on load."""
    return step_limit if _is_own(agent, files) else None


def load_contestant(agent: str, files: AgentFiles, shield: bool) -> Driver:
    """On another machine the files' names are those of copies."""
    driver = load_driver(f"{files.main}{files.factory}" if files.main else agent, shield)
    # In place, since a wrapper would hide what kind of driver it is.
    for method in ("reset", "step", "thoughts") if _is_own(agent, files) else ():
        if hasattr(driver, method):
            setattr(driver, method, timed(getattr(driver, method)))
    return driver


def cargo_of(files: AgentFiles, perception: Perception | None) -> Cargo:
    weights = perception.weights_file() if perception else None
    return Cargo(tuple(filter(None, (files.main, *files.beside, weights))), files.modules)


def check_agent(driver: Driver, perception: Perception | None, no_map: bool) -> None:
    if perception:
        perception.check(driver, no_map)
        perception.detector()


def portable(result: Result, files: AgentFiles) -> Result:
    """With a reason that reads the same on every machine."""
    if files.main and result.outcome == "fault":
        return result.model_copy(update={"reason": result.reason.replace(str(files.main), files.main.name)})
    return result


def apart(job: Callable[[Key], Value], key: Key, limit: float | None) -> Value | Lost:
    """`job(key)` on this machine: with a `time_limit`, in a process of its own."""
    with open_pool(job, Where(1), limit=limit) as pool:
        return next(pool.map([key]))[1]


def lost_reason(lost: Lost) -> str:
    if lost.hung_for is None:
        return f"The worker died in each of {lost.tries} tries at this episode."
    return f"The driver hung: a call of it took over {lost.hung_for:g} s, the --step-limit."


def _is_own(agent: str, files: AgentFiles) -> bool:
    return bool(files.factory) if files.main else ":" in agent
