"""Reading a plan's three matrices and its settings from YAML or JSON."""

from pathlib import Path
from typing import Any, NamedTuple

from garagelab.garage_gen.plan_sheet import parse_number
from garagelab.garage_gen.settings import GarageSettings
from garagelab.world.errors import InputError
from garagelab.world.model import Model
from garagelab.world.reading import check_format, read_mapping

MAX_SIDE = 500  # rows or columns

_KEYS = {key.lower(): key for key in ("S", "R", "C", "name", "settings", "format")}


class PlanFile(NamedTuple):
    S: list[list[float]]
    R: list[float]
    C: list[float]
    name: str
    settings: GarageSettings


class _Extras(Model):
    format: int = 1
    name: str | int | None = None
    settings: GarageSettings | None = None


def cell_place(row: int, column: int) -> str:
    """A cell of S as people count, and as programs do."""
    return f"row {row + 1}, column {column + 1} (S[{row}][{column}])"


def size_place(key: str, index: int) -> str:
    return f"{'row' if key == 'R' else 'column'} {index + 1} ({key}[{index}])"


def read_plan_file(path: Path) -> PlanFile:
    data = _by_key(read_mapping(path), path)
    check_format(data, 1, path)
    for key in "SRC":
        if key not in data:
            raise InputError(path, f"{key} is missing", "A plan needs the three matrices S, R and C")
    structure = _structure(data.pop("S"), path)
    rows, columns = (_sizes(data.pop(key), key, path) for key in "RC")
    extras = _Extras.checked(data, path)
    name = str(extras.name or path.stem)
    return PlanFile(structure, rows, columns, name, extras.settings or GarageSettings())


def _by_key(data: dict[str, Any], path: Path) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for written, value in data.items():
        key = _KEYS.get(str(written).strip().lower())
        if key is None:
            mend = f"Remove it or mend its spelling. The keys are {', '.join(_KEYS.values())}"
            raise InputError(path, "unknown key", mend, str(written))
        if key in known:
            raise InputError(path, f"{key} is given twice", "Keep one of the two", written)
        known[key] = value
    return known


def _structure(value: object, path: Path) -> list[list[float]]:
    return [
        [
            _number(cell, path, cell_place(i, j))
            for j, cell in enumerate(_list(row, path, f"row {i + 1} of S"))
        ]
        for i, row in enumerate(_list(value, path, "S"))
    ]


def _sizes(value: object, key: str, path: Path) -> list[float]:
    """A flat list, a single row or a single column."""
    sizes = _list(value, path, key)
    if len(sizes) == 1 and isinstance(sizes[0], list):
        sizes = _list(sizes[0], path, key)
    flat = [size[0] if isinstance(size, list) and len(size) == 1 else size for size in sizes]
    return [_number(size, path, size_place(key, index)) for index, size in enumerate(flat)]


def _list(value: object, path: Path, place: str) -> list[object]:
    if not isinstance(value, list):
        raise InputError(path, "this is not a list", "Write it in square brackets, with commas", place)
    if len(value) > MAX_SIDE:
        problem = f"{len(value)} entries are more than the {MAX_SIDE} allowed"
        raise InputError(path, problem, "Draw the garage with fewer, larger cells", place)
    return value


def _number(value: object, path: Path, place: str) -> float:
    if isinstance(value, list | dict):
        raise InputError(path, "found a list where one number belongs", "Write one number", place)
    number = parse_number(str(value))
    if number is None:
        problem = "this is empty" if value in (None, "") else f"{str(value)[:40]!r} is not a number"
        raise InputError(path, problem, "Write a plain number", place)
    return number
