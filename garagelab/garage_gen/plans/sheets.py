"""The cells of a sheet that someone saved, and the table among them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from garagelab.world.errors import InputError
from garagelab.world.files.limits import PLAN_SIDE, SHEET_CELLS, TYPED_BYTES
from garagelab.world.files.reading import read_text
from garagelab.world.files.spelling import may_be_thousands, parse_number

TEXT_ENDINGS = (".csv", ".tsv", ".txt")

_DELIMITERS = ";\t,| "
_UNITS = {"mm": 1000, "cm": 100, "m": 1}  # in a metre
_FAILED = r"#(N/?[A-Z]|[^\W\da-z][^\sa-z]*[!?])$"  # a formula that failed: #N/A, #NV, #DIV/0!
_NUMERAL = re.compile(rf"\W{{0,2}}\d|{_FAILED}")
_SNIFFED = 2000  # lines from which the delimiter is chosen, and cells of each


class SheetRow(NamedTuple):
    number: int
    cells: dict[int, str]  # by column of the file, from 1; those that are not blank


@dataclass(frozen=True)
class Sheet:
    path: Path
    lines: Sequence[SheetRow]  # those that are not blank
    tab: str | None = None  # its name in a workbook
    spaced: bool = False  # whether spaces part the cells, so that none can be empty

    def place(self, line: SheetRow, column: int | None = None) -> str:
        if self.tab is None:
            return f"line {line.number}" + (f", column {column}" if column else "")
        from openpyxl.utils import get_column_letter

        return f"sheet {self.tab!r}, " + (
            f"cell {get_column_letter(column)}{line.number}" if column else f"row {line.number}"
        )

    def table(self) -> Sequence[SheetRow]:
        """The lines between any title above and any notes below."""
        counts = [sum(map(is_numeral, line.cells.values())) for line in self.lines]
        lengths = [len(line.cells) for line in self.lines]
        widths: Counter[int] = Counter()
        for count, length in zip(counts, lengths, strict=True):
            widths[length] += count if 2 * count >= length else 0
        width = max(widths, key=lambda length: (widths[length], length), default=0)
        least = 1 if width <= 2 else max(2, (width - 1) / 2)
        rows = [n for n, count in enumerate(counts) if count >= least and 2 * count >= lengths[n]]
        if not rows:
            return []
        # A row of words, or one that was left unfilled, must be refused and not passed over as a note.
        margin, first, last = min(self.lines[rows[-1]].cells), rows[0], rows[-1]
        for n, line in enumerate(self.lines[last + 1 :], start=last + 1):
            has_size = min(line.cells) == margin and parse_size(line.cells[margin]) is not None
            if has_size and (line.number == self.lines[last].number + 1 or lengths[n] >= width):
                last = n
        PLAN_SIDE.check(max(last - first, width - 1), self.path)
        return self.lines[first : last + 1]

    def number(self, line: SheetRow, column: int, is_size: bool = False) -> float:
        text = line.cells.get(column, "")
        value = parse_size(text) if is_size else parse_number(text)
        if value is not None:
            return value
        problem, mend = f"{text[:40]!r} is not a number", "Write a plain number"
        if not text:
            problem = "this cell is empty" + (", or merged with another" if self.tab else "")
            mend = "Give the size in metres" if is_size else "Fill it in: 0 is parking, and -1 an obstacle"
        elif text.startswith("="):
            problem, mend = "this formula has no saved result", "Save the file from a spreadsheet program"
        elif re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d\d?[./-] ?([^\W\d]{3}.*|\d\d?[./-]\d+)", text):
            problem = f"{text[:40]!r} is a date, which a spreadsheet may have made of a number"
            mend = "Format the cell as a number, and type it again"
        raise InputError(self.path, problem, mend, self.place(line, column))


def parse_size(text: str) -> float | None:
    """Metres, from a number that may have its unit after it."""
    for unit, parts in _UNITS.items():
        if text.endswith(unit):
            digits = text.removesuffix(unit)
            number = None if parts > 1 and _may_be_grouped(digits) else parse_number(digits)
            return None if number is None else number / parts
    return parse_number(text)


def _may_be_grouped(digits: str) -> bool:
    return may_be_thousands(digits.replace(".", ","))


@lru_cache(maxsize=1024)
def is_numeral(text: str) -> bool:
    """Whether it was meant as a number, though it may be no good one."""
    return parse_number(text) is not None or bool(_NUMERAL.match(text))


def read_sheet(path: Path) -> Sheet:
    """A text file, split at the delimiter that leaves the most numbers."""
    lines = text_lines(path)

    def numbers(delimiter: str) -> int:
        rows = [list(line.cells.values())[:_SNIFFED] for line in _split(lines[:_SNIFFED], delimiter, path)]
        counts = [sum(parse_size(cell) is not None for cell in row) for row in rows]
        return sum(count for count, row in zip(counts, rows, strict=True) if 2 * count > len(row))

    present = [mark for mark in _DELIMITERS if mark == ";" or any(mark in line for _, line in lines)]
    return split_sheet(lines, max(present, key=numbers), path)


def text_lines(path: Path) -> list[tuple[int, str]]:
    """Those that hold more than delimiters, each with its number."""
    text = read_text(path, TYPED_BYTES)
    SHEET_CELLS.check(max(map(text.count, ";\t,|\n")), path)
    return [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(_DELIMITERS)]


def split_sheet(lines: list[tuple[int, str]], delimiter: str, path: Path) -> Sheet:
    return Sheet(path, list(_split(lines, delimiter, path)), spaced=delimiter == " ")


def _split(lines: list[tuple[int, str]], delimiter: str, path: Path) -> Iterator[SheetRow]:
    for number, line in lines:
        if delimiter not in line and '"' not in line:
            cells = [line]
        else:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(path, f"not a sheet ({error})", "Check the file", f"line {number}") from None
        filled = {column: cell.strip() for column, cell in enumerate(cells, start=1) if cell.strip()}
        if filled and not _is_comment(filled, delimiter):
            yield SheetRow(number, filled)


def _is_comment(cells: dict[int, str], delimiter: str) -> bool:
    first = cells.get(1, "")
    is_cell = len(cells) > 1 and delimiter != " " and not first.strip("#")  # a corner, or too narrow a column
    return first.startswith("#") and not (is_cell or re.match(_FAILED, first))
