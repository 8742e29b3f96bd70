"""A scenario's solids and lights, set for one moment at a time."""

from collections.abc import Sequence

import numpy as np

from garagelab.garage_gen.scene.building import OVERHEAD
from garagelab.garage_gen.scene.mesh import join
from garagelab.garage_gen.scene.parts import (
    Part,
    actor_part,
    building_parts,
    car_part,
    parked_parts,
    scene_origin,
    starting_pose,
)
from garagelab.platform.embedded.camera.lighting import Lighting
from garagelab.platform.embedded.camera.tracing import BODIES, DRIVEN_CAR, ROOF, STRUCTURE, Tracer
from garagelab.world.errors import InputError
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

CAR_COLOUR = "#f2761c"  # no parked car is orange


class RenderScene:
    """The parts are the parked cars, the actors, the driven car and the building, in that order.

    Places are measured from `origin`.
    """

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self._scenario, self._vehicle = scenario, vehicle
        origin = scene_origin(scenario.garage)
        self.origin = np.array([*origin, 0.0])
        self._starts = [starting_pose(actor, scenario.garage) for actor in scenario.actors]
        self._car_size = (vehicle.length, vehicle.width, vehicle.height)
        bodies = parked_parts(scenario, origin)
        bodies += [actor_part(*placed, origin) for placed in zip(scenario.actors, self._starts, strict=True)]
        car = car_part("driven car", vehicle.body, self._car_size, CAR_COLOUR, scenario.start, origin)
        building = building_parts(scenario, origin)
        structure = Part("structure", join(part.mesh for part in building if part.name not in OVERHEAD))
        roof = Part("roof", join(part.mesh for part in building if part.name in OVERHEAD))
        layers = [BODIES] * len(bodies) + [DRIVEN_CAR, STRUCTURE, ROOF]
        self.tracer = Tracer([*bodies, car, structure, roof], layers)
        self.lighting = Lighting(scenario.garage, origin)

    def set(self, truth: Truth | None, headlights: bool, show_car: bool = False) -> None:
        """Put everything where `truth` has it, or else where it starts."""
        scenario, first = self._scenario, len(self._scenario.parked)
        centre = (truth.pose if truth else scenario.start).ahead(self._vehicle.centre_offset)
        east, north, _ = self.origin.tolist()
        poses = [Pose(x - east, y - north, heading) for x, y, heading in (*self._actors(truth), centre)]
        if not np.isfinite(poses).all():
            raise InputError(
                "truth", "a pose in it is not finite", "Give the truth of a run of this scenario"
            )
        self.tracer.move(first, poses)
        self.tracer.layers = STRUCTURE | ROOF | BODIES | (DRIVEN_CAR if show_car else 0)
        sizes = {i: actor.dimensions for i, actor in enumerate(scenario.actors) if actor.kind == "vehicle"}
        if headlights:
            sizes[len(scenario.actors)] = self._car_size
        lit = {first + index: (poses[index], size) for index, size in sizes.items()}
        self.lighting.switch_on(lit, len(self.tracer.parts))

    def _actors(self, truth: Truth | None) -> Sequence[Sequence[float]]:
        if truth is None:
            return self._starts
        if len(truth.actors) != len(self._starts):
            problem = f"it places {len(truth.actors)} actors, but the scenario has {len(self._starts)}"
            raise InputError("truth", problem, "Give the truth of a run of this scenario")
        return list(truth.actors.tolist())
