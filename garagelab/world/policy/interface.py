"""What a policy sees and what its actions mean. Environments and policy drivers share this."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from garagelab.world.files.model import Model
from garagelab.world.geometry import Floats
from garagelab.world.jit import kernel
from garagelab.world.vehicle import Vehicle

EnvId = Literal["garagelab/Parking-v0", "garagelab/Valet-v0"]
ObservationKind = Literal["lidar", "goal", "camera"]
ActionKind = Literal["continuous", "discrete"]

METADATA_KEY = "garagelab"  # under which an ONNX file's metadata holds the interface, as JSON
ZIP_MEMBER = "garagelab.json"  # and under which a Stable-Baselines3 zip does

RAYS = 64
OWN_FEATURES, BAY_FEATURES, ROUTE_FEATURES, VERGE_FEATURES, GOAL_FEATURES = 4, 15, 9, 32, 5
PICTURE = (64, 96, 3)  # rows, columns and colours of a camera observation
POLICY_CAMERA = "policy"  # the name of the shipped rig that takes them, and of its camera
TOP_SPEED = 2.24  # m/s, 5 mph
DEAD_BAND = 0.1  # of the speed action, within which the car is asked to stand
_SPEEDS = (-1.2, -0.4, 0.0, 0.4, 1.2, TOP_SPEED)  # m/s
_STEERS = (-1.0, -0.5, -0.15, 0.0, 0.15, 0.5, 1.0)  # of full lock
_CHOICES = np.array([(speed, steer) for speed in _SPEEDS for steer in _STEERS])
DISCRETE_ACTIONS = len(_CHOICES)


class PolicyInterface(Model):
    """Stored with every trained policy."""

    format: Literal[1] = 1
    env: EnvId = "garagelab/Parking-v0"
    observation: ObservationKind = "lidar"
    actions: ActionKind = "continuous"
    hold: int = Field(1, ge=1, le=20, description="periods of 0.1 s for which each action stands")

    @property
    def follows_route(self) -> bool:
        return self.env == "garagelab/Valet-v0"

    @property
    def features(self) -> int:
        """The length of a `lidar` observation."""
        return RAYS + self.state_features + VERGE_FEATURES * self.follows_route

    @property
    def state_features(self) -> int:
        """How many of those do not come from the scanner. They follow the rays."""
        return OWN_FEATURES + BAY_FEATURES + ROUTE_FEATURES * self.follows_route

    def inputs(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each part of one observation. `lidar` has one part, and is not a dict."""
        if self.observation == "lidar":
            return {"observation": (self.features,)}
        if self.observation == "camera":
            return {"camera": PICTURE, "state": (self.state_features,)}
        goal = (GOAL_FEATURES,)
        return {"achieved_goal": goal, "desired_goal": goal, "observation": (self.features - BAY_FEATURES,)}

    def demands(self, actions: ArrayLike, vehicle: Vehicle, batch: tuple[int, ...] = ()) -> Floats:
        """Speed and steering demands (*batch, 2). Raises `ValueError` for anything that is not an action."""
        discrete = self.actions == "discrete"
        try:
            given = np.asarray(actions)
        except ValueError:
            given = np.asarray(actions, object)
        if given.shape != (shape := batch if discrete else (*batch, 2)):
            raise ValueError(f"expected {self.actions} actions of shape {shape}, not {given.shape}")
        if discrete:
            if given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= DISCRETE_ACTIONS:
                raise ValueError(f"an action is a whole number from 0 to {DISCRETE_ACTIONS - 1}, not {given}")
            return np.asarray(_CHOICES[given] * (1.0, vehicle.max_steer))
        if given.dtype.kind in "fiu":
            demands = given.astype(np.float64, order="C")
            if _scale(demands.ravel(), vehicle.max_steer):
                return demands
        raise ValueError(f"an action is two finite numbers, speed and steering, not {given}")


@kernel
def _scale(levers: Floats, lock: float) -> bool:
    """Turn pairs of actions into demands, in place. False if one is not finite."""
    for k in range(0, len(levers), 2):
        speed, steer = levers[k], levers[k + 1]
        if not (math.isfinite(speed) and math.isfinite(steer)):
            return False
        share = (min(abs(speed), 1.0) - DEAD_BAND) / (1 - DEAD_BAND)
        levers[k] = math.copysign(TOP_SPEED * share, speed) if share > 0.0 else 0.0
        levers[k + 1] = lock * max(-1.0, min(steer, 1.0))
    return True
