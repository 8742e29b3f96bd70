"""The shield as a wrapper for training."""

from typing import Any, SupportsFloat

import gymnasium

from garagelab.envs.single import GarageEnv


class Shielded(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Puts the verified rules and the speed rule between the policy and the wheels.

    `info["interventions"]` counts the periods of this episode in which the shield changed the command.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        from garagelab.agents.shield import Shield

        if not isinstance(env.unwrapped, GarageEnv):
            raise TypeError(f"the shield wraps one environment from gymnasium.make('garagelab/…'), not {env}")
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._shield = Shield()
        env.unwrapped.guard_with(self._shield)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        info = info | {"interventions": self._shield.interventions}
        return observation, reward, terminated, truncated, info
