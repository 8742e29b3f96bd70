"""A data set's records, and the YOLO, COCO and CSV files that are made of them."""

import json
from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import yaml

from garagelab.platform.embedded.camera import HiddenPart
from garagelab.workflows.vision.dataset_settings import Split
from garagelab.world.files.model import Model
from garagelab.world.files.tables import csv_text
from garagelab.world.garage.building import Light, Parking
from garagelab.world.sensors.frames import Box, ObjectClass

CLASSES: tuple[ObjectClass, ...] = get_args(ObjectClass)
_FACTS = ("visible", "hidden_part", "distance", "lux")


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


def label_files(garages: Sequence[GarageRecord]) -> Iterator[tuple[str, str]]:
    """Each file's place in the data set, and its text."""
    for garage in garages:
        for image in garage.images:
            yield f"labels/{garage.split}/{image.name}.txt", _yolo(image)
    for split in get_args(Split):
        yield f"annotations/instances_{split}.json", _coco([g for g in garages if g.split == split])
    yield "objects.csv", _table(garages)


def data_yaml() -> str:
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
