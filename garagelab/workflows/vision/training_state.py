"""What a folder keeps of a vision network's training, so that it can be resumed."""

from pathlib import Path
from typing import Generic, Literal, Self, TypeVar

from garagelab.world.errors import InputError
from garagelab.world.files.kept import refuse_changes
from garagelab.world.files.model import Model
from garagelab.world.files.reading import read_model
from garagelab.world.files.writing import write_file

STATE, CHECKPOINT = "training.json", "checkpoint.pt"

Recipe = TypeVar("Recipe", bound=Model)


class TrainingState(Model, Generic[Recipe]):
    format: Literal[1] = 1
    recipe: Recipe
    cpu_seconds: float = 0.0  # of the training that was kept

    def save(self, out: Path) -> None:
        write_file(out / STATE, self.model_dump_json(indent=1) + "\n", "train")

    def earlier(self, out: Path, resume: bool, model: str) -> Self:
        """The state to go on from: this one, unless the folder holds a checkpoint or the file `model`."""
        if not any((out / name).exists() for name in (CHECKPOINT, model)):
            if resume and not (out / STATE).is_file():
                raise InputError(out, "there is no training to resume here", "Leave out --resume")
            return self
        if not resume:
            raise InputError(out, "it already holds a training run", "Add --resume, or choose another folder")
        state = read_model(type(self), out / STATE)
        refuse_changes(state.recipe, self.recipe, out, "a training run")
        return state
