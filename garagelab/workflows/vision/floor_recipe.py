"""A recipe for training the network for free space."""

from typing import Annotated, Literal

from pydantic import Field

from garagelab.world.files.model import Model

_Width = Annotated[int, Field(ge=8, le=512)]


class FreeSpaceRecipe(Model):
    format: Literal[1] = 1
    algorithm: Literal["free_space"] = "free_space"
    garages: int = Field(240, ge=1, le=10_000, description="to train on")
    test_garages: int = Field(12, ge=1, le=1000, description="others, to test on")
    frames: int = Field(20, ge=1, le=1000, description="pictures of each garage")
    widths: tuple[_Width, _Width, _Width, _Width] = Field(
        (32, 48, 64, 96), description="channels at a half of the cylinder's size, down to a sixteenth"
    )
    steps: int = Field(18_000, ge=1, le=10_000_000)
    batch: int = Field(12, ge=2, le=1024, description="crops for each step of the optimiser")
    learning_rate: float = Field(0.008, gt=0, le=0.1, description="at its highest")
    seed: int = Field(0, ge=0, le=2**40, description="of the training; the garages are always the same")
