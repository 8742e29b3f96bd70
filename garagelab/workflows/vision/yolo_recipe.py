"""A recipe for training YOLO."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from garagelab.workflows.vision.dataset_settings import DatasetSettings
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format, read_mapping


class YoloNetwork(Model):
    base: Literal["yolov8n", "yolo11n"] = Field("yolov8n", description="the architecture")
    width: float = Field(0.25, ge=0.0625, le=1.5, description="share of the channels; n has 0.25 and s 0.5")
    box_bins: int = Field(16, ge=4, le=32, description="cells that a box can reach from its middle")

    @model_validator(mode="after")
    def _has_an_attention_head(self) -> Self:
        if self.base == "yolo11n" and self.width * 8 % 1:
            raise ValueError("yolo11n's width has to be a multiple of 0.125")
        return self


class YoloRecipe(Model):
    format: Literal[1] = 1
    algorithm: Literal["yolo"] = "yolo"
    dataset: DatasetSettings = Field(DatasetSettings(), description="what to render")
    data: str | None = Field(None, description="in place of dataset, a data.yaml or its folder")
    network: YoloNetwork = Field(YoloNetwork(), description="to train from scratch")
    weights: str | None = Field(None, description="in place of network, a published name or a .pt file")
    size: int = Field(320, ge=64, le=2048, multiple_of=32, description="pixels of a picture's longer side")
    epochs: int = Field(20, ge=1, le=10_000)
    batch: int = Field(8, ge=2, le=1024, description="pictures for each step of the optimiser")
    learning_rate: float = Field(0.003, gt=0, le=0.1, description="AdamW's, at its highest")
    warm_up: float = Field(0.5, ge=0, description="epochs")
    zoom: float = Field(0.25, ge=0, le=0.9, description="share by which a picture may grow or shrink")
    shift: float = Field(0.1, ge=0, le=0.5, description="share of its size by which a picture may move")
    in_memory: bool = Field(True, description="whether the decoded pictures are kept")
    seed: int = Field(0, ge=0, le=2**40, description="of the training; the data set has its own")


def checked_recipe(data: dict[str, Any], path: Path, seed: int | None) -> YoloRecipe:
    check_format(data, 1, path)
    recipe = YoloRecipe.checked(data if seed is None else data | {"seed": seed}, path)
    for one, other in (("data", "dataset"), ("weights", "network")):
        if getattr(recipe, one) is not None and other in data:
            raise InputError(path, f"`{one}` takes the place of `{other}`", "Leave one of them out", one)
    if (plan := recipe.dataset.plan) and (beside := path.parent / plan).exists():
        dataset = recipe.dataset.model_copy(update={"plan": str(beside.resolve())})
        return recipe.model_copy(update={"dataset": dataset})
    return recipe


def existing_data(place: Path) -> dict[str, Any]:
    """The folders and classes of a data set in YOLO's format.

    Nothing else is passed on: Ultralytics would run a `download` key as a program.
    """
    path = place / "data.yaml" if place.is_dir() else place
    if not path.is_file():
        mend = "Give a data set's data.yaml; if `garagelab dataset` was interrupted, run it again"
        raise InputError(path, "no such file", mend)
    data = read_mapping(path)
    if not isinstance(data.get("names"), list | dict) or not data["names"]:
        raise InputError(path, "the classes are missing", "List them", "names")
    root, checked = path.parent / str(data.get("path") or ""), {"names": data["names"]}
    for split in ("train", "val", "test"):
        if not data.get(split):
            raise InputError(path, "this is missing", "Give the folder of this split's pictures", split)
        names = data[split] if isinstance(data[split], list) else [data[split]]
        folders = [(root / str(name)).resolve() for name in names]
        if missing := [folder for folder in folders if not folder.exists()]:
            raise InputError(path, f"{missing[0]} does not exist", "Correct the path", split)
        checked[split] = [str(folder) for folder in folders]
    return checked
