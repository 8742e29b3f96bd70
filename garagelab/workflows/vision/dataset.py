"""Rendering a labelled data set, a garage at a time, and writing its YOLO, COCO and CSV files."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np
import PIL.Image
import yaml

from garagelab.platform.embedded.camera import Capture, HiddenPart, Label
from garagelab.runs.parallel import Lost, Where, open_pool
from garagelab.runs.progress import Progress, silent
from garagelab.workflows.vision.dataset_settings import DatasetSettings, RenderJob, Split, gets_label
from garagelab.workflows.vision.frames import render_frames, sample_frames
from garagelab.world.errors import InputError, warn
from garagelab.world.files.kept import refuse_changes
from garagelab.world.files.model import Model
from garagelab.world.files.reading import read_mapping, read_model
from garagelab.world.files.tables import csv_text
from garagelab.world.files.writing import staged_folder, with_warnings, write_file
from garagelab.world.garage.choices import Light, Parking
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.frames import Box, ObjectClass

CLASSES: tuple[ObjectClass, ...] = get_args(ObjectClass)
_FACTS = ("visible", "hidden_part", "distance", "lux")

Job = TypeVar("Job", RenderJob, int)  # a garage to render, or its seed

_COMMAND = "dataset"
_OURS = ("images", "labels", "annotations", "garages", "data.yaml", "objects.csv")


class SeenObject(Model):
    kind: ObjectClass
    labelled: bool
    box: Box
    visible: float
    hidden_part: HiddenPart
    distance: float
    lux: float
    pixels: int


class Image(Model):
    name: str
    width: int
    height: int
    headlights: bool
    objects: tuple[SeenObject, ...]

    @property
    def labelled(self) -> list[SeenObject]:
        return [seen for seen in self.objects if seen.labelled]


class GarageRecord(Model):
    format: Literal[1] = 1
    split: Split
    seed: int
    light: Light
    parking: Parking
    images: tuple[Image, ...]


def _label_files(garages: Sequence[GarageRecord]) -> Iterator[tuple[str, str]]:
    """Each file's place in the data set, and its text."""
    for garage in garages:
        for image in garage.images:
            yield f"labels/{garage.split}/{image.name}.txt", _yolo(image)
    for split in get_args(Split):
        yield f"annotations/instances_{split}.json", _coco([g for g in garages if g.split == split])
    yield "objects.csv", _table(garages)


def _data_yaml() -> str:
    """With no `path`, Ultralytics looks beside the file, so the folder can be moved."""
    folders = {split: f"images/{split}" for split in get_args(Split)}
    return yaml.safe_dump({**folders, "names": dict(enumerate(CLASSES))}, sort_keys=False)


def _yolo(image: Image) -> str:
    lines = []
    for seen in image.labelled:
        left, top, right, bottom = seen.box
        middle = (left + right) / 2 / image.width, (top + bottom) / 2 / image.height
        size = (right - left) / image.width, (bottom - top) / image.height
        lines.append(f"{CLASSES.index(seen.kind)} {' '.join(f'{value:.6f}' for value in middle + size)}\n")
    return "".join(lines)


def _coco(garages: Sequence[GarageRecord]) -> str:
    images: list[dict[str, object]] = []
    annotations: list[dict[str, object]] = []
    for garage in garages:
        about = {"garage": garage.seed, "light": garage.light, "parking": garage.parking}
        for image in garage.images:
            own = image.model_dump(include={"width", "height", "headlights"})
            images.append({"id": len(images) + 1, "file_name": f"{image.name}.jpg", **own, **about})
            for seen in image.labelled:
                annotations.append({"id": len(annotations) + 1, "image_id": len(images), **_annotation(seen)})
    categories = [{"id": index + 1, "name": name} for index, name in enumerate(CLASSES)]
    info = {"description": "Rendered by garagelab"}
    return json.dumps(
        {"info": info, "licenses": [], "categories": categories, "images": images, "annotations": annotations}
    )


def _annotation(seen: SeenObject) -> dict[str, object]:
    left, top, right, bottom = seen.box
    return {
        "category_id": CLASSES.index(seen.kind) + 1,
        "bbox": [left, top, right - left, bottom - top],
        "area": seen.pixels,  # COCO's area is the mask's
        "iscrowd": 0,
        **seen.model_dump(include=set(_FACTS)),
    }


def _table(garages: Sequence[GarageRecord]) -> str:
    header = ["split", "image", "light", "kind", "labelled", "left", "top", "right", "bottom", *_FACTS]
    rows = (
        [garage.split, f"{image.name}.jpg", garage.light, seen.kind, int(seen.labelled), *seen.box]
        + [getattr(seen, fact) for fact in _FACTS]
        for garage in garages
        for image in garage.images
        for seen in image.objects
    )
    return csv_text(header, rows)


class _Manifest(Model):
    format: Literal[1] = 1
    settings: DatasetSettings


def render_dataset(
    settings: DatasetSettings, out: Path, workers: int | None = None, progress: Progress = silent
) -> dict[str, Any]:
    """Render the garages that `out` does not hold yet, and count what is there. `data.yaml` comes last."""
    if settings.plan:
        sample_frames(0, 1, settings.plan)  # so that a bad plan shows before the folder is claimed
    _claim(out, settings)
    jobs = settings.jobs()
    waiting = [job for job in jobs if not _is_done(job, out)]
    kept = len(jobs) - len(waiting)
    progress("Garages", kept, len(jobs))
    for done, _ in enumerate(
        render_all(partial(_render, out=out.resolve()), waiting, out, workers), kept + 1
    ):
        progress("Garages", done, len(jobs))
    garages = [_read_record(job, out) for job in jobs]
    with staged_folder(out, _COMMAND) as stage:
        for name, text in _label_files(garages):
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).write_bytes(text.encode())
    write_file(out / "data.yaml", _data_yaml(), _COMMAND)
    splits = {split: _counts([g for g in garages if g.split == split]) for split in get_args(Split)}
    return {"data": str(out / "data.yaml"), "garages_kept": kept, "splits": splits}


def _claim(out: Path, settings: DatasetSettings) -> None:
    path = out / "dataset.json"
    if path.is_file():
        refuse_changes(read_model(_Manifest, path).settings, settings, out, "a data set")
    elif theirs := [name for name in _OURS if (out / name).exists()]:
        raise InputError(out, f"it already holds {theirs[0]}, but no dataset.json", "Choose another folder")
    else:
        write_file(path, _Manifest(settings=settings).model_dump_json(indent=1) + "\n", _COMMAND)


def _record_path(job: RenderJob, out: Path) -> Path:
    return out / "garages" / f"{job.split}-{job.seed}.json"


def _picture_path(job: RenderJob, number: int, out: Path) -> Path:
    return out / "images" / job.split / f"{job.seed:010}-{number:03}.jpg"


def _read_record(job: RenderJob, out: Path) -> GarageRecord:
    path = _record_path(job, out)
    return GarageRecord.checked(read_mapping(path), path)


def _is_done(job: RenderJob, out: Path) -> bool:
    try:
        _read_record(job, out)
    except InputError:
        return False
    return all(_picture_path(job, number, out).is_file() for number in range(job.frames))


def render_all(
    render: Callable[[Job], object], jobs: Sequence[Job], out: Path, workers: int | None
) -> Iterator[None]:
    """Yields as each garage is done."""
    for job in jobs[:1]:  # here, so that the kernels compile once
        render(job)
        yield None
    if rest := jobs[1:]:
        with open_pool(partial(with_warnings, render), Where(workers)) as pool:
            for job, result in pool.map(rest):
                if isinstance(result, Lost):
                    problem = (
                        f"{result.tries} workers died while rendering garage {getattr(job, 'seed', job)}"
                    )
                    raise InputError(
                        out, problem, "Run it again with fewer --workers, which take less memory"
                    )
                for message in result[1]:
                    warn(message)
                yield None


def _render(job: RenderJob, out: Path) -> None:
    sample, images = sample_frames(job.seed, job.frames, job.plan), []
    with staged_folder(out, _COMMAND) as stage:
        for number, (capture, labels) in enumerate(render_frames(sample, job.camera, job.markers)):
            path = _picture_path(job, number, stage)
            path.parent.mkdir(parents=True, exist_ok=True)
            PIL.Image.fromarray(capture.colour).save(path, quality=95, subsampling=0)
            images.append(
                Image(
                    name=path.stem,
                    width=job.camera.width,
                    height=job.camera.height,
                    headlights=sample.frames[number].headlights,
                    objects=tuple(_seen(label, capture, job.camera) for label in labels),
                )
            )
    garage = sample.scenario.garage
    parking = Counter(bay.kind for bay in garage.bays).most_common()[0][0]
    record = GarageRecord(
        split=job.split, seed=job.seed, light=garage.light, parking=parking, images=tuple(images)
    )
    # Staged in `out` itself, where a later run clears away what a kill has left.
    with staged_folder(out, _COMMAND) as stage:
        _record_path(job, stage).parent.mkdir()
        _record_path(job, stage).write_bytes(record.model_dump_json().encode())


def _seen(label: Label, capture: Capture, camera: Camera) -> SeenObject:
    left, top, right, bottom = map(int, label.box)
    pixels = int(np.count_nonzero(capture.instances[top:bottom, left:right] == label.index))
    return SeenObject(
        kind=label.kind,
        labelled=gets_label(label, pixels, camera),
        box=label.box,
        visible=round(label.visible, 4),
        hidden_part=label.hidden_part,
        distance=round(label.distance, 2),
        lux=round(label.lux, 2),
        pixels=pixels,
    )


def _counts(garages: Sequence[GarageRecord]) -> dict[str, int]:
    images = [image for garage in garages for image in garage.images]
    kinds = Counter(
        seen.kind if seen.labelled else "unlabelled" for image in images for seen in image.objects
    )
    return {"garages": len(garages), "images": len(images)} | {
        kind: kinds[kind] for kind in (*CLASSES, "unlabelled")
    }
