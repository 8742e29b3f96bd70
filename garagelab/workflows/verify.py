"""Check an agent's program before it drives."""

from os import fspath
from pathlib import Path

from garagelab.agents.bdi.program import Program
from garagelab.agents.bdi_driver import load_agent
from garagelab.agents.drivers import is_program
from garagelab.agents.skills.risk_sentences import keep_watch
from garagelab.agents.skills.vocabulary import ACTIONS
from garagelab.agents.verify.design.check import check_program
from garagelab.agents.verify.design.ispl import to_ispl
from garagelab.agents.verify.design.verdict import Verdict
from garagelab.world.errors import InputError
from garagelab.world.files.reading import Name
from garagelab.world.files.writing import write_file


def verify(agent: Name, *, export: Name | None = None) -> Verdict:
    """Check a shipped agent or a program's file. With `export`, write `agent.ispl` in that folder too."""
    program = _program(fspath(agent))
    verdict = check_program(program, ACTIONS)
    if export is not None:
        write_file(Path(export, "agent.ispl"), to_ispl(program, ACTIONS), "verify")
    return verdict


def speed_rule_lemmas(agent: str | Path) -> dict[str, bool]:
    """Whether z3 proves each lemma of the speed rule; none if the agent does not use that rule."""
    program = _program(agent)
    if not any(ACTIONS.look_up(action, program.source).func is keep_watch for action in program.actions()):
        return {}
    from garagelab.agents.verify.stopping_proof import prove_speed_rule

    return prove_speed_rule()


def _program(agent: str | Path) -> Program:
    if not is_program(agent):
        problem = "only an agent program can be verified, and this is a policy, Python code or a process"
        raise InputError(agent, problem, "Drive it with --shield to put verified rules before the wheels")
    return load_agent(agent).program
