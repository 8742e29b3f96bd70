"""Reading a plan whose three matrices were saved apart."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from garagelab.garage_gen.plans.arrays import parse_array
from garagelab.garage_gen.plans.document import PlanFile, checked_sizes, checked_structure
from garagelab.garage_gen.plans.sheets import (
    TEXT_ENDINGS,
    Sheet,
    SheetRow,
    is_numeral,
    read_sheet,
    split_sheet,
    text_lines,
)
from garagelab.world.errors import InputError
from garagelab.world.files.limits import PLAN_SIDE, TYPED_BYTES
from garagelab.world.files.reading import read_bytes
from garagelab.world.files.spelling import parse_number

_ENDINGS = (*TEXT_ENDINGS, ".npy")
_LETTER = re.compile(r"(?<![^\W_])[src](?![^\W_])", re.IGNORECASE | re.ASCII)  # as a word of a file's name


def matrix_files(path: Path) -> tuple[Path, ...]:
    """The files of S, R and C, given one of them or their folder; none if there are not three.

    Their names differ in that letter alone, as do `level2_S.csv`, `level2_R.csv` and `level2_C.npy`.
    """
    is_folder = os.path.isdir(path)
    if not is_folder and not (os.path.isfile(path) and _roles(path)):
        return ()
    groups: dict[str, dict[str, list[Path]]] = {}
    with suppress(PermissionError):
        for file in sorted((path if is_folder else path.parent).glob("[!.]*")):
            for pattern, key in _roles(file):
                groups.setdefault(pattern, {}).setdefault(key, []).append(file)
    wanted = groups if is_folder else [pattern for pattern, _ in _roles(path)]
    whole = [groups[pattern] for pattern in wanted if len(groups.get(pattern, ())) == 3]
    if len(whole) > 1:
        problem = f"{whole[0]['S'][0].name} and {whole[1]['S'][0].name} each belong to a plan"
        raise InputError(path, problem, "Give the path of one file of S")
    return tuple(_one(group[key], path) for group in whole for key in "SRC")


def _roles(file: Path) -> list[tuple[str, str]]:
    """Each way to read its name as a pattern with a matrix's letter in it."""
    stem = file.stem.lower() if file.suffix.lower() in _ENDINGS else ""
    return [(f"{stem[: at.start()]}/{stem[at.end() :]}", at[0].upper()) for at in _LETTER.finditer(stem)]


def _one(files: list[Path], given: Path) -> Path:
    alike = [file for file in files if file.suffix.lower() == given.suffix.lower()] or files
    if len(alike) > 1:
        problem = f"{alike[0].name} and {alike[1].name} may each be the matrix that is meant"
        raise InputError(given, problem, "Give the path of one file of S, with R and C saved the same way")
    return alike[0]


def read_matrices(files: Sequence[Path]) -> PlanFile:
    s, r, c = files
    structure, lines = _structure(s)
    rows, columns = _sizes(r, "R", len(structure)), _sizes(c, "C", len(structure[0]))
    name = _LETTER.sub("", s.stem, count=1).strip(" _-.") or s.resolve().parent.name
    return PlanFile(structure, rows, columns, name, lines=lines)


def _structure(path: Path) -> tuple[list[list[float]], tuple[str, ...]]:
    if path.suffix.lower() == ".npy":
        return checked_structure(parse_array(read_bytes(path, TYPED_BYTES), "S", path), path), ()
    return sheet_structure(read_sheet(path))


def _sizes(path: Path, key: str, count: int) -> list[float]:
    if path.suffix.lower() == ".npy":
        return checked_sizes(parse_array(read_bytes(path, TYPED_BYTES), key, path), key, path)
    # A single column has no delimiter by which to tell that its commas are decimal ones; S tells.
    with suppress(InputError):
        if len(sizes := sheet_sizes(split_sheet(text_lines(path), ";", path))) == count:
            return sizes
    return sheet_sizes(read_sheet(path))


def sheet_structure(sheet: Sheet) -> tuple[list[list[float]], tuple[str, ...]]:
    """S, and where each of its rows is."""
    table = _unlabelled(sheet, may_be_cells=True)
    columns = sorted({column for line in table for column in line.cells})
    PLAN_SIDE.check(len(columns), sheet.path)
    structure = [[sheet.number(line, column) for column in columns] for line in table]
    return structure, tuple(map(sheet.place, table))


def sheet_sizes(sheet: Sheet) -> list[float]:
    """R or C, as one row or one column. A row may begin with its name."""
    table = _unlabelled(sheet, may_be_cells=False)
    cells = [(line, column) for line in table for column in line.cells]
    if len(table) == 1:
        first = table[0].cells[cells[0][1]]
        cells = cells[1:] if first[0].isalpha() and not is_numeral(first) else cells
    elif len(cells) > len(table):
        wide = next(line for line in table if len(line.cells) > 1)
        mend = "Give the sizes as one row or as one column"
        raise InputError(sheet.path, "there are several rows and several columns", mend, sheet.place(wide))
    return [sheet.number(line, column, is_size=True) for line, column in cells]


def _unlabelled(sheet: Sheet, may_be_cells: bool) -> Sequence[SheetRow]:
    """The table, without the numbers from 0 with which pandas labels columns and rows."""
    table = sheet.table()
    if not table:
        raise InputError(
            sheet.path, "there are no numbers here", "Check that this is the right file", sheet.tab or ""
        )
    header = table[0]
    if len(table) > 1 and _counts(list(header.cells.values())):
        has_corner = min(header.cells) > min(table[1].cells)
        if has_corner or not may_be_cells or len(header.cells) > 4:  # 0, 1, 2, 3 is a row that S may have
            table = table[1:]
    elif header.number > sheet.lines[0].number and not may_be_cells:
        has_corner = len(header.cells) > 1
    else:
        return table
    margin = min(table[0].cells)
    if has_corner and _counts([line.cells.get(margin, "") for line in table]):
        table = [SheetRow(n, {k: v for k, v in cells.items() if k != margin}) for n, cells in table]
    return [line for line in table if line.cells] or [header]


def _counts(cells: list[str]) -> bool:
    return [parse_number(cell) for cell in cells] == list(range(len(cells)))
