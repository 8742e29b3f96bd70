"""Which reader a plan's file goes to."""

import os
from pathlib import Path

from garagelab.garage_gen.plans.arrays import SAVEZ, read_npz
from garagelab.garage_gen.plans.document import PlanFile, read_plan_file
from garagelab.garage_gen.plans.matrices import matrix_files, read_matrices
from garagelab.garage_gen.plans.one_sheet import sheet_plan
from garagelab.garage_gen.plans.sheets import TEXT_ENDINGS, read_sheet
from garagelab.garage_gen.plans.workbook import read_workbook
from garagelab.world.errors import InputError
from garagelab.world.files.reading import locate

_NOT_READ = {
    **dict.fromkeys((".xls", ".xlsb", ".ods", ".numbers"), "Save it as xlsx or CSV"),
    **dict.fromkeys((".pkl", ".pickle"), SAVEZ),
    ".mat": "Save S.csv, R.csv and C.csv with writematrix",
}


def plan_files(path: Path) -> tuple[Path, ...]:
    """The user's files that a PLAN is made of. The first stands for them all."""
    return matrix_files(path) or ((path,) if os.path.isfile(path) else ())


def read_plan(name: str | Path) -> tuple[PlanFile, str]:
    """What a shipped name or a path holds, and what messages should call it."""
    if files := matrix_files(Path(name)):
        return read_matrices(files), f"{files[0]} with {files[1].name} and {files[2].name}"
    path = locate(name, "configs/plans", "plan, or folder with S, R and C" if os.path.isdir(name) else "plan")
    return _read(path), str(name)


def _read(path: Path) -> PlanFile:
    ending = path.suffix.lower()
    if ending in _NOT_READ:
        raise InputError(path, f"{ending} files are not read", _NOT_READ[ending])
    if ending == ".npy":
        mend = "Put S, R and C in one folder, named alike: S.npy, R.npy and C.npy, or level2_S.npy and so on"
        raise InputError(path, "this is one matrix, and the other two are not both beside it", mend)
    if ending in TEXT_ENDINGS:
        return sheet_plan(read_sheet(path))
    if ending in (".xlsx", ".xlsm"):
        return read_workbook(path)
    return read_npz(path) if ending == ".npz" else read_plan_file(path)
