"""The server's remote procedures, by CARLA's names for them. Any other is refused."""

import math
import os
from collections import Counter, defaultdict
from itertools import count

import carla
import numpy as np

from tests.platform.carla.standin import optics
from tests.platform.carla.standin.bodies import CENTRE_OF_MASS, FULL_LOCK, TRACK, Actor, matrix, overlapping
from tests.platform.carla.standin.catalogue import CARS, PEOPLE, definitions
from tests.platform.carla.standin.world import WORLD_STREAM, Faults, World

# Places in the variant of a batch's commands.
_COMMANDS = {
    1: "destroy_actor",
    2: "apply_control_to_vehicle",
    3: "apply_ackermann_control_to_vehicle",
    6: "set_actor_transform",
    7: "set_walker_state",
    8: "set_actor_target_velocity",
    14: "set_actor_simulate_physics",
}
_LINE = 1  # and in that of debug shapes


class Refusal(Exception):
    pass


class Calls:
    def __init__(self, stream_port):
        self.world, self._numbers, self._counts = World(stream_port), count(10), Counter()

    def make(self, name, arguments):
        self._counts[name] += 1
        if not hasattr(self, name):
            raise Refusal(f"the stand-in has no {name}")
        return getattr(self, name)(*arguments)

    def standin_faults(self, faults):
        self.world.faults = Faults(**faults)
        self.world.changed()

    def standin_import(self, name, opendrive, boxes=()):
        """As if the user had loaded a map of their own, which has a floor and these boxes."""
        self.world.name, self.world.opendrive, self.world.roads = (
            name,
            opendrive,
            [(0, 0, -1, 500, 500, 1, 0), *boxes],
        )
        self.world.changed()

    def standin_state(self):
        world = self.world
        actors = [[a.id, a.kind, a.attributes, a.box()] for a in world.actors.values()]
        parts = {key: getattr(world, key) for key in ("settings", "weather", "lines", "name", "opendrive")}
        return parts | {"actors": actors, "calls": self._counts}

    def version(self):
        return self.world.faults.version

    def get_episode_info(self):
        return [self.world.episode, [self.world.token(WORLD_STREAM)]]

    def get_sensor_token(self, stream):
        return [self.world.token(stream)]

    def get_episode_settings(self):
        return self.world.settings

    def set_episode_settings(self, settings):
        self.world.settings = settings
        return self.world.frame

    def tick_cue(self):
        faults, frame = self.world.faults, self.world.frame + 1
        faults.stalls_in, faults.dies_in = faults.stalls_in - 1, faults.dies_in - 1
        if faults.dies_in < 0:
            os._exit(1)
        if faults.stalls_in >= 0:
            self.world.step()
        return frame

    def get_required_files(self, folder):
        return []

    def query_lights_state(self, client):
        return []

    def get_map_info(self):
        return [self.world.name, []]

    def get_map_data(self):
        return self.world.opendrive

    def copy_opendrive_to_file(self, opendrive, parameters):
        """Only the lanes get a surface, and a wall along each edge unless its height is 0."""
        try:
            waypoints = carla.Map("roads", opendrive).generate_waypoints(2.0)
        except RuntimeError:
            raise Refusal("opendrive could not be correctly parsed") from None
        roads, wall = [], parameters[2] / 2
        straights = defaultdict(list)
        for point in waypoints:
            at, yaw = point.transform.location, round(math.radians(point.transform.rotation.yaw), 4)
            straights[point.road_id, point.lane_id, round(point.lane_width / 2, 2), yaw].append(
                (at.x, at.y, at.z)
            )
        for (_, _, half, yaw), points in straights.items():
            (x, y, z), length = (
                np.mean([points[0], points[-1]], axis=0),
                math.dist(points[0], points[-1]) / 2 + 1,
            )
            roads.append((x, y, z - 0.5, length, half, 0.5, yaw))
            if wall:
                roads.append(
                    (x - half * math.sin(yaw), y + half * math.cos(yaw), wall, length, 0.01, wall, yaw)
                )
        self.world.coming = opendrive, roads

    def load_new_episode(self, name, reset_settings, layers):
        self.world.loads_in = 2
        if reset_settings:
            self.world.settings = World(0).settings

    def get_weather_parameters(self):
        return self.world.weather

    def set_weather_parameters(self, weather):
        self.world.weather = weather

    def draw_debug_shape(self, shape):
        (kind, line), colour, life, _ = shape
        if kind == _LINE and life <= 0:
            self.world.lines.append([*line, colour])
            self.world.changed()

    def clear_debug_shape(self):
        self.world.lines = []
        self.world.changed()

    def project_point(self, location, direction, reach):
        distance = optics.probe(self.world.fixed, location, direction, reach)
        return [distance < reach, [np.add(location, np.multiply(direction, distance)).tolist(), 0]]

    def get_actor_definitions(self):
        return definitions(self.world.faults.without)

    def get_actors_by_id(self, numbers):
        return [self.world.record(self.world.actors[n]) for n in numbers if n in self.world.actors]

    def get_actor_bounding_box(self, number):
        return self.world.record(self._actor(number))[3]

    def apply_batch(self, commands, tick):
        answers = []
        for ((kind, arguments),) in commands:
            try:
                answers.append([[1, self._obey(kind, arguments)]])
            except Refusal as refusal:
                answers.append([[0, [str(refusal)]]])
        return answers

    def destroy_actor(self, number):
        self.world.destroy(self._actor(number).id)
        return True

    def set_actor_transform(self, number, transform):
        if not (actor := self._actor(number)).is_static:
            actor.place(transform)

    def set_walker_state(self, number, transform, speed):
        walker = self._actor(number, PEOPLE)
        walker.place(transform)
        walker.location[2] += walker.extent[2]
        walker.gait = speed

    def set_actor_simulate_physics(self, number, enabled):
        actor = self._actor(number)
        actor.physics, actor.velocity = enabled, np.zeros(3)

    def set_actor_target_velocity(self, number, velocity):
        self._actor(number).velocity = np.array(velocity, float)

    def apply_control_to_vehicle(self, number, control):
        self._actor(number, CARS).drive.pedals = control

    def apply_ackermann_control_to_vehicle(self, number, control):
        drive = self._actor(number, CARS).drive
        drive.pedals, drive.demand = None, (control[0] * self.world.faults.steering, control[2])

    def apply_ackermann_controller_settings(self, number, gains):
        self._actor(number, CARS).drive.gains = gains

    def get_wheel_steer_angle(self, number, wheel):
        return self._actor(number, CARS).wheel_angle(wheel)

    def get_physics_control(self, number):
        """The wheels' positions are in the world, in centimetres."""
        car = self._actor(number, CARS)
        hubs = [(x, side * TRACK / 2, 0.33) for x in (car.front, car.rear) for side in (-1, 1)]
        hubs = (100 * (car.location + hubs @ matrix(*car.rotation).T)).tolist()
        wheels = [
            [3.5, 0.25, FULL_LOCK * (n < 2), 33.0, 1500.0, 0.0, 2.0, 17.0, 1000.0, hub]
            for n, hub in enumerate(hubs)
        ]
        engine = [[[0, 400], [5000, 400]], 5000.0, 1.0, 0.15, 2.0, 0.35, True, 0.5, car.drive.clutch, 4.0, []]
        return [*engine, 1500.0, 0.3, CENTRE_OF_MASS, car.drive.curve, wheels, False]

    def apply_physics_control(self, number, physics):
        drive = self._actor(number, CARS).drive
        drive.clutch, drive.curve = physics[8], physics[14]

    def _obey(self, kind, arguments):
        if kind:
            self.make(_COMMANDS.get(kind, f"command {kind}"), arguments)
            return arguments[0]
        description, transform, (attached, *parent), _, _, afterwards = arguments
        number = self._spawn(description, transform, self._actor(parent[0]) if attached else None)
        for ((kind, (_, *rest)),) in afterwards:
            self._obey(kind, [number, *rest])
        return number

    def _spawn(self, description, transform, parent):
        world, actor = self.world, Actor(next(self._numbers), description, transform, parent)
        self._counts["spawn " + actor.kind.split(".")[0]] += 1
        others = (
            [a.box() for a in world.actors.values() if a.kind in CARS or a.kind in PEOPLE]
            if actor.physics
            else []
        )
        touches = actor.physics and len(overlapping(actor.box(), np.vstack([world.fixed.boxes, *others])))
        if touches or actor.kind.startswith(world.faults.refuses):
            raise Refusal("Spawn failed because of collision at spawn position")
        world.actors[actor.id] = actor
        if actor.is_static:
            world.changed()
        return actor.id

    def _actor(self, number, kinds=None):
        if (actor := self.world.actors.get(number)) is None or (kinds and actor.kind not in kinds):
            raise Refusal(
                f"Actor could not be found in the registry, or is of another type. Actor Id: {number}"
            )
        return actor
