"""Reading a plan from one sheet: C in the first row, R in the first column, and S between them."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from garagelab.world.errors import InputError
from garagelab.world.reading import read_text

LAYOUT = "A sheet has C in its first row, R in its first column, and S between them"

_DELIMITERS = ";\t,| "
_PLAIN = str.maketrans("\u2212\u2010\u2011\u2013\u2014,", "-----.", "\u200b\ufeff")  # dashes; zero widths
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)


class Sheet(NamedTuple):
    S: list[list[float]]
    R: list[float]
    C: list[float]
    lines: tuple[int, ...]  # of the file, one for each row of S


class _Line(NamedTuple):
    number: int
    cells: dict[int, str]  # by column of the file, from 1; those that are not blank


def parse_number(text: str) -> float | None:
    """A number as people type it, with a decimal comma or a typographic minus; None for anything else."""
    plain = unicodedata.normalize("NFKC", text).translate(_PLAIN).strip()
    return float(plain) if _NUMBER.fullmatch(plain) else None


def read_sheet(path: Path) -> Sheet:
    text = read_text(path)
    lines = max((_split(text, delimiter, path) for delimiter in _DELIMITERS), key=_count_numbers)
    header, *body = _table(lines, path)
    first = min(min(line.cells) for line in body)
    columns = sorted(column for column in header.cells if column > first)
    # Columns lined up with spaces have no way to mark the empty corner.
    if list(header.cells) == list(body[0].cells)[:-1] and _is_spaced(text, header):
        header = _Line(header.number, {column + 1: cell for column, cell in header.cells.items()})
        columns = list(header.cells)
    for line in body:
        for column in line.cells.keys() - {first, *columns}:
            problem = f"{line.cells[column][:40]!r} has no size above it in line {header.number}"
            place = f"line {line.number}, column {column}"
            raise InputError(path, problem, f"Remove it, or add the size. {LAYOUT}", place)
    return Sheet(
        S=[[_number(line, column, path) for column in columns] for line in body],
        R=[_number(line, first, path) for line in body],
        C=[_number(header, column, path) for column in columns],
        lines=tuple(line.number for line in body),
    )


def _split(text: str, delimiter: str, path: Path) -> list[_Line]:
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(path, f"not a sheet ({error})", LAYOUT, f"line {number}") from None
        filled = {column: cell.strip() for column, cell in enumerate(cells, start=1) if cell.strip()}
        if filled and not line.lstrip().startswith("#"):
            lines.append(_Line(number, filled))
    return lines


def _is_spaced(text: str, line: _Line) -> bool:
    return text.split("\n")[line.number - 1].split() == list(line.cells.values())


def _count_numbers(lines: list[_Line]) -> int:
    return sum(parse_number(cell) is not None for line in lines for cell in line.cells.values())


def _table(lines: list[_Line], path: Path) -> list[_Line]:
    """The lines between any title above and any notes below, which hold more words than numbers."""
    numeric = [index for index, line in enumerate(lines) if 2 * _count_numbers([line]) >= len(line.cells)]
    if len(numeric) < 2:
        raise InputError(path, "there is no table of numbers here", LAYOUT)
    return lines[numeric[0] : numeric[-1] + 1]


def _number(line: _Line, column: int, path: Path) -> float:
    place = f"line {line.number}, column {column}"
    if column not in line.cells:
        raise InputError(path, "this cell is empty", f"Fill it in (0 is parking). {LAYOUT}", place)
    value = parse_number(line.cells[column])
    if value is None:
        raise InputError(path, f"{line.cells[column][:40]!r} is not a number", "Write a plain number", place)
    return value
