"""The design-time check, as a command and as a gate in front of driving."""

from pathlib import Path
from typing import Annotated

import typer

import garagelab
from garagelab.cli import options
from garagelab.cli.console import finish


def verify(
    agent: Annotated[str, typer.Argument(help="A shipped agent or a program's file.")],
    export: Annotated[Path | None, typer.Option(metavar="DIR", help="Write agent.ispl, for MCMAS.")] = None,
    as_json: options.Json = False,
) -> None:
    """Model-check an agent's program. It must be consistent and stable, and keep its own properties."""
    from garagelab.workflows.verify import speed_rule_lemmas

    verdict, lemmas = garagelab.verify(agent, export=export), speed_rule_lemmas(agent)
    lines = [verdict.text()]
    if lemmas:
        lines += ["", "Its speed rule, by z3:"]
        lines += [f"  {'holds' if proved else 'FAILS'}  {lemma}" for lemma, proved in lemmas.items()]
    passed = verdict.ok and all(lemmas.values())
    finish(
        verdict.model_dump(mode="json") | {"speed_rule": lemmas, "ok": passed},
        "\n".join(lines),
        as_json,
        passed,
    )
