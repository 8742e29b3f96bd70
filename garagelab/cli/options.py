"""Options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from garagelab.world.errors import InputError

if TYPE_CHECKING:
    from garagelab.world.model import Model

Settings = TypeVar("Settings", bound="Model")

DEFAULT_AGENT = "valet"

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(min=0, max=2**40, help="The same seed gives the same result.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
AGENT_HELP = "A shipped agent, a program's file, a policy (.onnx or .zip), or module:factory."
Agent = Annotated[str, typer.Option("--agent", metavar="AGENT", help=AGENT_HELP)]
Vehicle = Annotated[
    str, typer.Option("--vehicle", metavar="VEHICLE", help="saloon, tata-ace, tpcap or a file.")
]
Unverified = Annotated[bool, typer.Option("--unverified", help="Drive even if the program fails `verify`.")]
NoMap = Annotated[bool, typer.Option("--no-map", help="Give the agent no map: it explores the garage.")]
Shield = Annotated[
    bool, typer.Option("--shield", help="Put the verified rules and the speed rule between agent and wheels.")
]
Backend = Annotated[str, typer.Option("--backend", metavar="NAME", help="Where the car drives.")]


def with_flags(settings: Settings, flags: Mapping[str, object]) -> Settings:
    """The settings, with those flags that were given laid over them."""
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return settings.checked(settings.model_dump() | given, "the command line")
    except InputError as error:
        raise InputError(f"--{error.place.replace('_', '-')}", error.problem, error.mend) from None
