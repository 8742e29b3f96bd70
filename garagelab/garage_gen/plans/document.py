"""Reading a plan's three matrices and its settings from YAML or JSON."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from garagelab.garage_gen.plans.sheets import parse_size
from garagelab.garage_gen.settings import GarageSettings
from garagelab.world.errors import InputError
from garagelab.world.files.limits import PLAN_SIDE
from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format, read_mapping
from garagelab.world.files.spelling import parse_number

_KEYS = {key.lower(): key for key in ("S", "R", "C", "name", "settings", "format")}


class PlanFile(NamedTuple):
    S: list[list[float]]
    R: list[float]
    C: list[float]
    name: str
    settings: GarageSettings = GarageSettings()
    lines: tuple[str, ...] = ()  # where each row of S is, in a sheet


class _Extras(Model):
    format: int = 1
    name: str | int | float | None = None
    settings: GarageSettings | None = None


def cell_place(row: int, column: int) -> str:
    """A cell of S as people count, and as programs do."""
    return f"row {row + 1}, column {column + 1} (S[{row}][{column}])"


def size_place(key: str, index: int) -> str:
    return f"{'row' if key == 'R' else 'column'} {index + 1} ({key}[{index}])"


def read_plan_file(path: Path) -> PlanFile:
    data = read_mapping(path)
    check_format(data, 1, path)
    if "garage" in data and "start" in data:
        raise InputError(path, "this is a scenario, not a plan", "Give the plan that it was built from")
    data = _by_key(data, path)
    for key in "SRC":
        if key not in data:
            raise InputError(path, f"{key} is missing", "A plan needs the three matrices S, R and C")
    structure = checked_structure(data.pop("S"), path)
    rows, columns = (checked_sizes(data.pop(key), key, path) for key in "RC")
    extras = _Extras.checked(data, path)
    name = path.stem if extras.name in (None, "") else str(extras.name)
    return PlanFile(structure, rows, columns, name, extras.settings or GarageSettings())


def _by_key(data: dict[str, Any], path: Path) -> dict[str, Any]:
    for key in (key for key in data if key not in _KEYS):
        mend = f"Remove it or mend its spelling. The keys are {', '.join(_KEYS.values())}"
        raise InputError(path, "unknown key", mend, key[:40])
    return {_KEYS[key]: value for key, value in data.items()}


def checked_structure(value: object, path: Path) -> list[list[float]]:
    return [
        [
            _number(cell, path, cell_place(i, j))
            for j, cell in enumerate(_list(row, path, f"row {i + 1} of S"))
        ]
        for i, row in enumerate(_list(value, path, "S"))
    ]


def checked_sizes(value: object, key: str, path: Path) -> list[float]:
    """A flat list, a single row or a single column."""
    sizes = _list(value, path, key)
    if len(sizes) == 1 and isinstance(sizes[0], list):
        sizes = _list(sizes[0], path, key)
    flat = [size[0] if isinstance(size, list) and len(size) == 1 else size for size in sizes]
    return [_number(size, path, size_place(key, index), parse_size) for index, size in enumerate(flat)]


def _list(value: object, path: Path, place: str) -> list[object]:
    if not isinstance(value, list):
        raise InputError(path, "this is not a list", "Write it in square brackets, with commas", place)
    PLAN_SIDE.check(len(value), path, place)
    return value


def _number(
    value: object, path: Path, place: str, parse: Callable[[str], float | None] = parse_number
) -> float:
    if isinstance(value, list | dict):
        raise InputError(path, "found a list where one number belongs", "Write one number", place)
    number = parse(str(value))
    if number is None:
        problem = "this is empty" if value in (None, "") else f"{str(value)[:40]!r} is not a number"
        raise InputError(path, problem, "Write a plain number", place)
    return number
