"""`garagelab/Designer-v0`: an episode designs one scenario, and its last step runs the driver in it."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from garagelab.envs.designer.campaign import Campaign, level_reward
from garagelab.envs.designer.drafting import COLUMNS, ROWS, Drafting, Observation
from garagelab.envs.designer.verdict import Judge
from garagelab.garage_gen.difficulty import Level, difficulty
from garagelab.garage_gen.plans.map_plan import AnyPlan
from garagelab.garage_gen.scenarios.designer.decisions import MOST_OPTIONS
from garagelab.garage_gen.scenarios.designer.design import Design
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, Scenario
from garagelab.world.vehicle import Vehicle

CAMPAIGN_RUNS = 200  # in one plan, after which what was found there is forgotten


def designer_spaces() -> tuple[spaces.Space[Any], spaces.Space[np.int64]]:
    return spaces.Box(-1.0, 1.0, (ROWS * len(COLUMNS),), np.float32), spaces.Discrete(MOST_OPTIONS)


class DesignerEnv(gymnasium.Env[Observation, np.int64]):
    def __init__(
        self, plans: Sequence[AnyPlan], vehicle: Vehicle, judge: Judge, level: Level | None, edit_plan: bool
    ) -> None:
        self.observation_space, self.action_space = designer_spaces()
        self._plans, self._vehicle, self._judge = plans, vehicle, judge
        self._level, self._edit_plan = level, edit_plan
        self._campaigns: dict[int, Campaign] = {}
        self._drafting: Drafting | None = None

    @property
    def scenario(self) -> Scenario | None:
        """The finished design, from an episode's last step until the next reset."""
        return self._drafting.design.scenario if self._drafting and self._drafting.design else None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """A seed also makes it forget what it has found."""
        super().reset(seed=seed)
        if seed is not None:
            self._campaigns.clear()
        index, design_seed = self.np_random.integers((len(self._plans), FIRST_EVALUATION_SEED)).tolist()
        if index not in self._campaigns or self._campaigns[index].runs >= CAMPAIGN_RUNS:
            self._campaigns[index] = Campaign()
        self._campaign = self._campaigns[index]
        self._drafting = Drafting(
            self._plans[index], self._vehicle, design_seed, self._campaign, self._level, self._edit_plan
        )
        return self._drafting.observation(), {"decision": self._drafting.decision.name}

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """An action past the last option counts round from the first again."""
        drafting = self._drafting
        if drafting is None or drafting.design:
            raise gymnasium.error.ResetNeeded("call reset before step, and after an episode's last step")
        if not self.action_space.contains(action):
            raise ValueError(f"an action is a whole number from 0 to {MOST_OPTIONS - 1}, not {action!r}")
        drafting.choose(int(action) % len(drafting.traits))
        if drafting.design is None:
            return drafting.observation(), 0.0, False, False, {"decision": drafting.decision.name}
        reward, info = self._worth(drafting.design)
        return drafting.observation(), reward, True, False, info

    def action_masks(self) -> np.typing.NDArray[np.bool_]:
        """Which actions name an option, under the name that sb3-contrib's MaskablePPO looks for."""
        return np.arange(MOST_OPTIONS) < (len(self._drafting.traits) if self._drafting else 0)

    def _worth(self, design: Design) -> tuple[float, dict[str, Any]]:
        if self._level:
            rated = difficulty(design.scenario, self._vehicle)
            reward = level_reward(rated.score, self._level)
            return reward, {"difficulty": rated.score, "is_success": rated.level == self._level}
        verdict = self._judge(design.scenario)
        info = {"outcome": verdict.outcome, "nearness": verdict.nearness, "is_success": bool(verdict.failure)}
        return self._campaign.reward(verdict), info
