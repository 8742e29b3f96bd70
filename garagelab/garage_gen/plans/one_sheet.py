"""Reading a plan from one sheet: C in the first row, R in the first column, and S between them."""

from garagelab.garage_gen.plans.document import PlanFile
from garagelab.garage_gen.plans.sheets import Sheet, SheetRow
from garagelab.world.errors import InputError
from garagelab.world.files.spelling import parse_number

LAYOUT = "A sheet has C in its first row, R in its first column, and S between them"


def sheet_plan(sheet: Sheet) -> PlanFile:
    table = sheet.table()
    if len(table) < 2:
        raise InputError(sheet.path, "there is no table of numbers here", LAYOUT)
    header, *body = table
    first = min(min(line.cells) for line in body)
    # Columns lined up with spaces have no way to mark the empty corner.
    if sheet.spaced and list(header.cells) == list(body[0].cells)[:-1]:
        header = SheetRow(header.number, {column + 1: cell for column, cell in header.cells.items()})
    _check_header(sheet, header, first)
    columns = [column for column in header.cells if column > first]
    known = {first, *columns}
    for line in body:
        for column in sorted(line.cells.keys() - known):
            problem = (
                f"{line.cells[column][:40]!r} has no size above it: {sheet.place(header, column)} is empty"
            )
            mend = f"Remove it, or add the size. {LAYOUT}"
            raise InputError(sheet.path, problem, mend, sheet.place(line, column))
    return PlanFile(
        C=[sheet.number(header, column, is_size=True) for column in columns],
        R=[sheet.number(line, first, is_size=True) for line in body],
        S=[[sheet.number(line, column) for column in columns] for line in body],
        name=sheet.path.stem,
        lines=tuple(map(sheet.place, body)),
    )


def _check_header(sheet: Sheet, header: SheetRow, first: int) -> None:
    values = {parse_number(cell) for cell in header.cells.values()}
    sizes = {parse_number(cell) for column, cell in header.cells.items() if column > first}
    if first in header.cells and values <= {-1, 0, 1, 2, 3} and sizes & {-1, 0, 1}:
        mend = f"{LAYOUT}. Or save the three matrices side by side, as S.csv, R.csv and C.csv"
        problem = "this looks like a row of S, with no sizes above it"
        raise InputError(sheet.path, problem, mend, sheet.place(header))
