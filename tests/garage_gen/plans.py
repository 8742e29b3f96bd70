"""Plans for the tests: drawn as text, scribbled at random, or as the bytes of a file."""

import io
import zipfile

import numpy as np
import openpyxl
from scipy import ndimage

from garagelab.garage_gen.plans.grid import Plan

VALUES = {"#": -1, ".": 0, "=": 1, "E": 2, "X": 3}
GOOD = {"S": [[-1, 2, 0], [1, 1, 1]], "R": [5.3, 6], "C": [8.4, 6, 7.5]}
TABLE = [[None, 8.4, 6, 7.5], [5.3, -1, 2, 0], [6, 1, 1, 1]]


def matrices(plan):
    return {"S": [list(row) for row in plan.S], "R": list(plan.R), "C": list(plan.C)}


def workbook(sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def drawn(picture, rows=6.0, columns=6.0):
    """A plan from words of `VALUES`' signs, one word a row. A single size stands for all."""
    structure = [[VALUES[sign] for sign in word] for word in picture.split()]
    heights = np.broadcast_to(rows, len(structure)).tolist()
    return Plan(structure, heights, np.broadcast_to(columns, len(structure[0])).tolist(), source="drawn.yaml")


def two_cell_aisles():
    picture = "..EX...... ..======.. ..======.. ..==..==.. ..==..==.. ..======.. ..======.. .........."
    return drawn(picture, [5.3, 3, 3, 5.3, 5.3, 3, 3, 5.3], [2.6, 2.6, 3, 3, 8.4, 8.4, 3, 3, 2.6, 2.6])


def scribbled(seed):
    """A valid plan that nobody would draw: ragged lanes, and cells of every size."""
    rng = np.random.default_rng(seed)
    structure = rng.choice([-1, 0, 1], (8, 8), p=[0.08, 0.5, 0.42])
    structure[0], structure[1, 2:6] = 0, 1
    parts, _ = ndimage.label(structure == 1)
    structure[(structure == 1) & (parts != parts[1, 3])] = 0
    structure[0, 3] = 2
    rows, columns = rng.choice([3.6, 4.2, 5.0, 5.3, 6.0, 7.8, 10.6, 17.0], (2, 8)).tolist()
    return Plan(structure.tolist(), [5.0, *rows[1:]], columns, f"scribble-{seed}")
