"""Whatever may be given as an AGENT."""

from pathlib import Path

from garagelab.agents.bdi_driver import load_agent
from garagelab.world.protocols import Driver


def load_driver(agent: str, shield: bool = False) -> Driver:
    driver = load_agent(agent)
    if shield:
        from garagelab.agents.shield import Shielded

        return Shielded(driver)
    return driver


def driver_name(agent: str) -> str:
    """What reports call it."""
    return Path(agent).stem
