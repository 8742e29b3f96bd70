"""Check an agent's program before it drives."""

from pathlib import Path

from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.skills.vocabulary import ACTIONS
from garagelab.agents.verify.design.check import check_program
from garagelab.agents.verify.design.ispl import to_ispl
from garagelab.agents.verify.design.verdict import Verdict
from garagelab.world.writing import write_file

__all__ = ["Verdict", "verify_agent"]


def verify_agent(agent: str | Path, export: Path | None = None) -> Verdict:
    """Check a shipped agent or a program's file. With `export`, write `agent.ispl` in that folder too."""
    program = load_agent(agent).program
    verdict = check_program(program, ACTIONS)
    if export is not None:
        write_file(export / "agent.ispl", to_ispl(program, ACTIONS))
    return verdict
