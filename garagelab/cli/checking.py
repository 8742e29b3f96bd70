"""The command that holds a game engine to what every backend must do."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars


def check(
    backend: Annotated[
        str,
        typer.Argument(metavar="BACKEND", help="carla, unity, module:factory, or embedded."),
    ],
    as_json: options.Json = False,
) -> None:
    """Test your CARLA, Unity or own backend. The car must drive and sense there as it should."""
    from garagelab.workflows.check.checks import check_backend, verdict

    with redirect_stdout(sys.stderr), progress_bars() as progress:
        findings = check_backend(backend, progress)
    passed = all(finding.passed for finding in findings.values())
    checks = [{"name": name} | finding._asdict() for name, finding in findings.items()]
    finish({"backend": backend, "ok": passed, "checks": checks}, verdict(backend, findings), as_json, passed)
