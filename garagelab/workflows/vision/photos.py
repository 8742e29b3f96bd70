"""A detector on real photographs: the paper's check that it knows real vehicles."""

import re
import statistics
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import Image, ImageOps, UnidentifiedImageError

from garagelab.reports.boxes import COLOURS, draw_boxes
from garagelab.reports.study_page import PAPER_COLOUR, Shown, Table, plot, save_picture, write_report
from garagelab.runs.progress import Progress, silent
from garagelab.world.errors import InputError
from garagelab.world.files.wording import counted
from garagelab.world.files.writing import SET_ASIDE, everything, staged_folder
from garagelab.world.sensors.frames import Detection, Detector, ObjectClass, Picture

_ENDINGS = (".jpg", ".jpeg", ".png", ".webp", ".avif", ".bmp", ".gif", ".tif", ".tiff", ".heic", ".heif")
_FORMATS = ("JPEG", "PNG", "WEBP", "AVIF", "BMP", "GIF", "TIFF")
_LONGEST = 1600  # pixels, of the pictures in the report
# The paper gives no number for its photographs. These are the least and the most that it gives for an
# unhidden car in its simulator, in tables II and III.
_PAPER = (0.82, 0.91)
_DRAWN = re.compile(r"photo-\d{4,}\.jpg")


class _Photo(NamedTuple):
    name: str
    size: tuple[int, int]  # upright
    found: list[Detection]
    shown: Shown

    def confidences(self, kind: ObjectClass) -> list[float]:
        return [found.confidence for found in self.found if found.kind == kind]

    def best(self, kind: ObjectClass) -> float | None:
        return max(self.confidences(kind), default=None)


def list_photos(folder: Path, out: Path) -> list[Path]:
    """The pictures in a folder and below it, leaving out hidden ones and this study's own."""
    if not folder.is_dir():
        problem = "this is not a folder" if folder.exists() else "no such folder"
        raise InputError(folder, problem, "Give a folder of photographs")
    if folder.resolve().is_relative_to(out.resolve() / "pictures") or folder.resolve() == out.resolve():
        raise InputError(out, "the results would lie among the photographs", "Choose another --out")
    reports = [
        table.parent for table in folder.rglob("photos.csv") if (table.parent / "report.html").is_file()
    ]
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.suffix.lower() in _ENDINGS
        and file.is_file()
        and not any(part.startswith(".") or part == SET_ASIDE for part in file.relative_to(folder).parts)
        and not any(file == report / "confidence.png" or _is_drawn(file, report) for report in reports)
    ]
    if not files:
        raise InputError(folder, "it holds no photograph", "Give a folder with JPEG, PNG, WebP or TIFF files")
    return files


def read_photo(path: Path) -> Picture:
    """Upright, in RGB, and with anything transparent on white."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as stored:
            image = ImageOps.exif_transpose(stored)
            if image.mode.startswith(("I", "F")):  # converting would clip all above 255 to white
                grey = np.nan_to_num(np.asarray(image, np.float32)).clip(0)
                image = Image.fromarray((grey * (255 / (grey.max() or 1))).round().astype(np.uint8))
            if image.has_transparency_data:
                image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
            return np.asarray(image.convert("RGB"))
    except UnidentifiedImageError:
        raise InputError(path, "not a picture in a known format", "Save it as JPEG or PNG") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(path, f"cannot be read ({error})", "Copy or save it again") from None


def study_photos(folder: Path, detector: Detector, out: Path, progress: Progress = silent) -> dict[str, Any]:
    """Write `photos.csv`, `detections.csv`, `confidence.png`, `pictures/` and `report.html`."""
    files, skipped = list_photos(folder, out), {}
    photos: list[_Photo] = []
    drawn = [file for file in out.glob("pictures/*") if _is_drawn(file, out)]
    with staged_folder(out, "study-photos", sweep=everything, stale=drawn) as stage:
        for number, file in enumerate(files):
            progress("Photographs", number, len(files))
            # A name need not be valid Unicode, and the tables have to be.
            name = file.relative_to(folder).as_posix().encode(errors="replace").decode()
            try:
                picture = read_photo(file)
            except InputError as error:
                skipped[name] = error.problem
                continue
            photos.append(_examine(picture, name, detector, stage, len(photos) + 1))
        progress("Photographs", len(files), len(files))
        if not photos:
            name, why = next(iter(skipped.items()))
            raise InputError(folder, f"no photograph can be read ({name}: {why})", "Save them as JPEG or PNG")
        return _write(photos, skipped, detector.name, stage)


def _is_drawn(file: Path, out: Path) -> bool:
    return file.parent == out / "pictures" and bool(_DRAWN.fullmatch(file.name))


def _examine(picture: Picture, name: str, detector: Detector, stage: Path, number: int) -> _Photo:
    image = Image.fromarray(picture)
    size = image.size
    image.thumbnail((_LONGEST, _LONGEST))
    (found,) = detector.detect([np.asarray(image)])
    shown = save_picture(draw_boxes(np.asarray(image), found), stage, f"photo-{number:04}", name)
    across, down = size[0] / image.width, size[1] / image.height
    full_size = [
        Detection(kind, (left * across, top * down, right * across, bottom * down), confidence)
        for kind, (left, top, right, bottom), confidence in found
    ]
    return _Photo(name, size, full_size, shown)


def _write(photos: Sequence[_Photo], skipped: dict[str, str], detector: str, folder: Path) -> dict[str, Any]:
    table = Table(
        ["Photograph", "Width", "Height", "Vehicles", "Best vehicle", "People", "Best person"],
        [
            [p.name, *p.size, *(v for kind in COLOURS for v in (len(p.confidences(kind)), p.best(kind)))]
            for p in photos
        ],
    )
    table.save(folder / "photos.csv")
    Table(
        ["photograph", "kind", "confidence", "left", "top", "right", "bottom"],
        [[p.name, found.kind, found.confidence, *found.box] for p in photos for found in p.found],
    ).save(folder / "detections.csv")
    _plot(photos, folder / "confidence.png")
    bests = [best for photo in photos if (best := photo.best("vehicle")) is not None]
    median = statistics.median(bests) if bests else None
    finding = f"A vehicle was found in {len(bests)} of {counted(len(photos), 'photograph')}"
    finding += "." if median is None else f", where the best one's median confidence is {median:.2f}."
    write_report(
        folder,
        "study_photos.html",
        "Real photographs",
        detector,
        finding,
        photos=table,
        shown=[photo.shown for photo in photos],
        skipped=Table(["File", "Why"], list(skipped.items())),
        paper=_PAPER,
        confident=sum(best >= _PAPER[0] for best in bests),
    )
    return {
        "detector": detector,
        "photos": len(photos),
        "with_vehicle": len(bests),
        "with_person": sum(photo.best("person") is not None for photo in photos),
        "median_best_vehicle": median,
        "skipped": skipped,
        "summary": finding,
    }


def _plot(photos: Sequence[_Photo], path: Path) -> None:
    with plot(path) as figure:
        axes = figure.subplots()
        bests = [[photo.best(kind) or 0.0 for photo in photos] for kind in COLOURS]
        axes.axvspan(*_PAPER, color=PAPER_COLOUR, alpha=0.2, lw=0, label="the paper's simulated cars")
        axes.hist(bests, np.linspace(0, 1, 21).tolist(), color=list(COLOURS.values()), label=list(COLOURS))
        axes.set(xlim=(0, 1), xlabel="Best confidence in a photograph (0: none found)", ylabel="Photographs")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        figure.legend(loc="outside upper center", ncols=3)
