"""Reading a plan's matrices from numpy's files. Nothing is ever unpickled."""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from garagelab.garage_gen.plans.document import PlanFile, checked_sizes, checked_structure
from garagelab.world.errors import InputError
from garagelab.world.files.archives import read_archive
from garagelab.world.files.limits import PLAN_SIDE

SAVEZ = "Save it with numpy.savez(file, S=S, R=R, C=C)"


def read_npz(path: Path) -> PlanFile:
    members, arrays = read_archive(path, SAVEZ), []
    for key in "SRC":
        found = [content for name, content in members.items() if name.upper() == f"{key}.NPY"]
        if len(found) != 1:
            held = ", ".join(repr(name.removesuffix(".npy")) for name in list(members)[:10]) or "nothing"
            problem = f"{key} is given twice" if found else f"{key} is missing: it holds {held}"
            raise InputError(path, problem, SAVEZ)
        arrays.append(parse_array(found[0], key, path))
    structure, rows, columns = arrays
    sizes = checked_sizes(rows, "R", path), checked_sizes(columns, "C", path)
    return PlanFile(checked_structure(structure, path), *sizes, path.stem)


def parse_array(raw: bytes, key: str, path: Path) -> object:
    """Nested lists of numerals. The header is checked first, since it may claim any size."""
    file, again = io.BytesIO(raw), "Save it again with numpy"
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = (
                npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
            )
            shape, by_column, kind = read_header(file)
    except Exception:  # the header is Python source, and numpy passes on whatever parsing it raises
        raise InputError(path, "this is not an array that numpy saved", again, key) from None
    if kind.kind not in "iuf":
        held = "Python objects, which are never unpickled" if kind.hasobject else f"values of type {kind}"
        mend = f"Save numpy.array({key}, dtype=float), with as many cells in every row"
        raise InputError(path, f"it holds {held}", mend, key)
    if not 1 <= len(shape) <= 2 or min(shape) < 1 or (key == "S" and len(shape) == 1):
        mend = "S has rows and columns; R and C are each one row or one column"
        raise InputError(path, f"it has the shape {shape}", mend, key)
    PLAN_SIDE.check(max(shape), path, key)
    try:
        array = np.frombuffer(file.read(), kind).reshape(shape, order="F" if by_column else "C")
    except (ValueError, TypeError):
        raise InputError(path, "the array is cut short or damaged", again, key) from None
    return array.astype(str).tolist()  # the shortest numerals: a float32 5.3 is 5.3, and not 5.300000190
