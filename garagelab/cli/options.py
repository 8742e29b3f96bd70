"""Options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from garagelab.world.errors import InputError

if TYPE_CHECKING:
    from garagelab.runs.perception import Perception
    from garagelab.world.files.model import Model

Settings = TypeVar("Settings", bound="Model")

DEFAULT_AGENT = "valet"


def _checked_limit(seconds: float) -> float:
    if not seconds >= 0.1:
        raise InputError("--step-limit", f"{seconds:g} is too short a time", "Give 0.1 s or more, or inf")
    return seconds


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(min=0, max=2**40, help="The same seed gives the same result.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Plan = Annotated[
    str, typer.Argument(help="dragon-lake, column-grid, random:SEED, a plan's file or a Lanelet2 .osm map.")
]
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
Backend = Annotated[
    str,
    typer.Option(
        "--backend", metavar="NAME", help="Where the car drives: embedded, carla or unity; in drive, car too."
    ),
]
Workers = Annotated[int | None, typer.Option(min=1, max=10_000, help="Processes. Default: one a core.")]
Ray = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Ray cluster: HOST:PORT of its head, or auto."),
]
StepLimit = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        callback=_checked_limit,
        help="A Python driver whose reset or step takes longer has hung, which costs it that run.",
    ),
]

Mode = Annotated[
    Literal["lidar", "camera", "fused"],
    typer.Option("--perception", help="What the agent relies on for moving objects."),
]
Rig = Annotated[
    str | None,
    typer.Option(
        "--rig",
        metavar="RIG",
        help="roof-camera, thesis or a file. Default: none for lidar, else roof-camera.",
    ),
]
Detector = Annotated[str, typer.Option("--detector", metavar="NAME", help="yolo, detr or ensemble.")]
LoopDetector = Annotated[
    str | None,
    typer.Option(
        "--detector",
        metavar="NAME",
        help="A real detector: yolo, detr or ensemble. Default: yolo in drive, the camera model in evaluate.",
    ),
]
Weights = Annotated[
    str | None,
    typer.Option(
        "--weights",
        metavar="WEIGHTS",
        help="A published name or a path. For an ensemble, its members: yolo=best.pt*2,detr",
    ),
]
Rows = Annotated[
    int | None, typer.Option(help="Scale a picture's shorter side to so many pixels for the detector.")
]
CameraModel = Annotated[
    str | None,
    typer.Option(
        "--camera-model", metavar="MODEL", help="The fast model in a detector's place: detr or a file."
    ),
]
Trust = Annotated[
    str | None,
    typer.Option(
        "--trust",
        metavar="MODEL",
        help="The camera model that says where a real detector sees. Default: detr.",
    ),
]
CameraRate = Annotated[
    float | None, typer.Option(help="Pictures a second that are searched, from each camera. Default: 5.")
]
Scanner = Annotated[
    Literal["planar", "3d"], typer.Option(help="3d takes ranges and odometry from the rig's 3D LiDAR.")
]
AnyScanner = Annotated[
    Literal["planar", "3d", "hdl-64e", "sick", "sick-pair", "vlp-16"],
    typer.Option(
        "--scanner",
        metavar="NAME",
        help="planar, or a preset for it: hdl-64e, sick, sick-pair or vlp-16."
        " 3d takes ranges and odometry from the rig's 3D LiDAR.",
    ),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME=VALUE",
        help="Spoil the planar LiDAR; repeat it to combine faults. offset and noise (cm), skip and bursts"
        " (a share), skipping (even, random), skipped (ranges, scans), delay, burst_length and stuck (s),"
        " blocked and blocked_at (degrees).",
    ),
]
Aruco = Annotated[bool, typer.Option("--aruco", help="Read the bays' markers in the rig's pictures.")]


def perception_of(context: typer.Context, *, fast: bool) -> "Perception | None":
    """From those of a command's options that are about perception."""
    from garagelab.runs.perception_options import PerceptionOptions

    flags = {name: context.params[name] for name in PerceptionOptions.model_fields}
    if preset_of(flags["scanner"]):
        flags["scanner"] = "planar"
    return with_flags(PerceptionOptions(), flags).load(fast=fast)


def preset_of(scanner: str) -> str | None:
    return None if scanner in ("planar", "3d") else scanner


def with_flags(settings: Settings, flags: Mapping[str, object]) -> Settings:
    """The settings, with those flags that were given laid over them."""
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        return settings.checked(settings.model_dump() | given, "the command line")
    except InputError as error:
        raise InputError(f"--{error.place.replace('_', '-')}", error.problem, error.mend) from None
