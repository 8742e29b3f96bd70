"""Which of CARLA's cars and people stands for each of ours. They cannot be resized, so the nearest does."""

from functools import cached_property
from typing import NamedTuple

import carla

from garagelab.platform.carla.axes import BODY
from garagelab.platform.carla.server import Server
from garagelab.world.garage.scenario import Size
from garagelab.world.geometry import Pose

_CARS = (
    "vehicle.audi.a2",
    "vehicle.seat.leon",
    "vehicle.citroen.c3",
    "vehicle.nissan.micra",
    "vehicle.ford.mustang",
    "vehicle.toyota.prius",
    "vehicle.nissan.patrol",
    "vehicle.volkswagen.t2",
    "vehicle.tesla.model3",
    "vehicle.lincoln.mkz_2020",
    "vehicle.lincoln.mkz",
)
_ADULTS, _CHILDREN = ([f"walker.pedestrian.{n:04}" for n in range(*span)] for span in ((1, 9), (9, 15)))
_CHILD = 1.4  # m; anyone shorter is one
# A model that is too large is hit where the referee sees room, so that counts for more than one too small.
_EXCESS = (3.0, 10.0, 1.0)  # for length, width and height


class CarModel(NamedTuple):
    name: str
    size: Size
    centre: Pose  # of its footprint, from its origin


class Models:
    def __init__(self, server: Server) -> None:
        self._server = server

    def car(self, size: Size) -> CarModel:
        def misfit(model: CarModel) -> float:
            gaps = (theirs - ours for theirs, ours in zip(model.size, size, strict=True))
            return sum(max(gap * weight, -gap) for gap, weight in zip(gaps, _EXCESS, strict=True))

        return min(self._cars, key=misfit)

    def person(self, height: float, index: int) -> str:
        people = (height < _CHILD and self._present(_CHILDREN)) or self._present(_ADULTS)
        if not people:
            raise self._server.missing(f"for a person, such as {_ADULTS[0]}")
        return people[index % len(people)]

    @cached_property
    def _cars(self) -> list[CarModel]:
        """A blueprint does not tell its size, so one of each is spawned and measured."""
        server = self._server
        if not (names := self._present(list(_CARS))):
            raise server.missing(f"for a car, such as {_CARS[0]}")
        samples = server.spawn("a car", [aloft(server.blueprint(name), n) for n, name in enumerate(names)])
        boxes = [server.world.get_actor(sample).bounding_box for sample in samples]
        server.destroy(samples)
        return [
            CarModel(
                name,
                (2 * box.extent.x, 2 * box.extent.y, 2 * box.extent.z),
                Pose(*BODY.point(box.location), 0),
            )
            for name, box in zip(names, boxes, strict=True)
        ]

    def _present(self, names: list[str]) -> list[str]:
        return list(filter(self._server.has, names))


def aloft(blueprint: carla.ActorBlueprint, place: int, physics: bool = False) -> carla.command.SpawnActor:
    """CARLA will not spawn a body that touches another, but will move one there. So each starts aloft."""
    spawn = carla.command.SpawnActor(
        blueprint, BODY.transform(Pose(place % 50 * 10, place // 50 * 10, 0), 200)
    )
    return (
        spawn if physics else spawn.then(carla.command.SetSimulatePhysics(carla.command.FutureActor, False))
    )
