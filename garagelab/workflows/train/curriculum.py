"""Where a training has got to."""

from typing import Literal, Self

from pydantic import Field

from garagelab.workflows.train.recipe import Stage
from garagelab.world.files.model import Model


class EpisodeRates(Model):
    """Over the latest episodes, with the noise that the policy explores by."""

    episodes: int = 0
    success_rate: float = 0.0
    contact_rate: float = 0.0
    at_fault_rate: float = 0.0
    mean_reward: float = 0.0
    mean_length: float = Field(0.0, description="steps")


class Position(Model):
    format: Literal[1] = 1
    stage: int = Field(0, description="counted from 0; the number of stages once all are done")
    steps: int = 0
    stage_steps: int = 0
    fraction: float = Field(0.0, description="of the way along the schedules")
    seconds: float = 0.0
    rates: EpisodeRates = EpisodeRates()
    returns: tuple[float, float, float] | None = Field(None, description="mean, variance and count")

    def after(self, steps: int, stages: tuple[Stage, ...], success: float | None) -> Self:
        """`success` is None until there are enough episodes to judge by."""
        stage = stages[self.stage]
        # What is left of the schedules is spread over the steps left, so an early end causes no jump.
        left = sum(later.steps for later in stages[self.stage :]) - self.stage_steps
        fraction = self.fraction + (1 - self.fraction) * min(1.0, steps / left)
        passed = success is not None and stage.success is not None and success >= stage.success
        over = passed or self.stage_steps + steps >= stage.steps
        return self.model_copy(
            update={
                "stage": self.stage + over,
                "steps": self.steps + steps,
                "stage_steps": 0 if over else self.stage_steps + steps,
                "fraction": fraction,
            }
        )
