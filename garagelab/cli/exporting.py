"""The command that writes other tools' files."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from garagelab.cli import options
from garagelab.cli.console import finish, progress_bars


def export(
    scenario: Annotated[
        Path, typer.Argument(help="A scenario.json, the folder that `build` wrote, or a map.")
    ],
    to: Annotated[
        Literal["gltf", "opendrive", "openscenario", "openscenario-1.0", "lanelet2", "carla"],
        typer.Option(
            help="The format. openscenario is 1.2, openscenario-1.0 is for CARLA's scenario_runner, "
            "and carla is a mesh and a map for CARLA's map import."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write; for carla, a folder.")],
    vehicle: options.Vehicle = "saloon",
    as_json: options.Json = False,
) -> None:
    """Write a scenario or its garage in another tool's format."""
    from garagelab.workflows import export as workflow
    from garagelab.world.vehicle import load_vehicle

    with progress_bars() as progress:
        done = workflow.export(scenario, to, out, load_vehicle(vehicle), progress)
    lines = [f"Wrote {file}" for file in done.files]
    if any(done.offset):
        lines.append(
            "Every x was moved by {:.0f} m and every y by {:.0f} m, to lie near the origin.".format(
                *done.offset
            )
        )
    finish(done.model_dump(mode="json"), "\n".join(lines), as_json)
