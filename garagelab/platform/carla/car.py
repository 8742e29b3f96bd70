"""The driven car: a CARLA vehicle with physics, whose rear axle is laid on ours.

Ackermann control steers it and holds it at rest. Its speed is set outright, with the clutch open, because
CARLA's engines and brakes know nothing of the vehicle's limits. At a crawl a plain control takes over.
"""

import math

import carla
import numpy as np

from garagelab.platform.carla import axes
from garagelab.platform.carla.actors import Models, aloft
from garagelab.platform.carla.server import Server
from garagelab.platform.engine.exchange import CarState
from garagelab.world.geometry import Pose
from garagelab.world.motion import curvature_at, steer_for
from garagelab.world.sensors.frames import PERIOD
from garagelab.world.vehicle import Vehicle

_DROP = 0.05  # m above the floor from which it settles on its springs
# Ackermann control brakes fully under 0.1 m/s, and with no throttle PhysX pins a tyre under 0.2 m/s.
_CRAWL = 0.3  # m/s; in a bend the inner tyres are slower than this
_AT_REST = 1e-3  # m/s


class CarlaVehicle:
    def __init__(self, server: Server, models: Models, world: axes.Axes, vehicle: Vehicle) -> None:
        self._server, self._axes, self._vehicle = server, world, vehicle
        model = models.car((vehicle.length, vehicle.width, vehicle.height))
        (self.id,) = server.spawn("the driven car", [aloft(server.blueprint(model.name), 0, physics=True)])
        self._actor = server.world.get_actor(self.id)
        for _ in range(2):  # before which its wheels are nowhere
            server.tick()
        physics, origin = self._actor.get_physics_control(), world.pose(self._actor.get_transform())
        wheels = origin.to_local([world.wheel(wheel) for wheel in physics.wheels])
        front, rear = wheels[:2].mean(axis=0).tolist(), wheels[2:].mean(axis=0).tolist()
        self._axle = Pose(rear[0], rear[1], 0.0)  # from its origin
        self._wheelbase, self._track = front[0] - rear[0], float(np.ptp(wheels[:2, 1]))
        self._lock = math.radians(physics.wheels[0].max_steer_angle)
        self._mass_ahead = physics.center_of_mass.x - rear[0]  # m from the rear axle
        physics.clutch_strength = 1e-3  # PhysX takes no 0
        physics.steering_curve = [
            carla.Vector2D(0, 1),
            carla.Vector2D(200, 1),
        ]  # by km/h: as much at any speed
        self._actor.apply_physics_control(physics)
        self._actor.apply_ackermann_controller_settings(carla.AckermannControllerSettings(0, 0, 0, 0, 0, 0))
        self._pose = origin
        box = self._actor.bounding_box
        self.height: float = box.location.z + box.extent.z  # m, of CARLA's model
        self._middle = self._axle.relative(Pose(box.location.x, -box.location.y, 0.0))
        self._halves = box.extent.x, box.extent.y

    def corners(self, margin: float) -> list[Pose]:
        """Of CARLA's model, from the rear axle, with so many metres to spare."""
        ahead, left = (half + margin for half in self._halves)
        return [self._middle.compose(Pose(x, y, 0.0)) for x in (ahead, -ahead) for y in (left, -left)]

    def mount(self, pose: Pose, z: float, pitch: float = 0.0, tilt: float = 0.0) -> carla.Transform:
        """For a sensor that is given from the floor under the rear axle."""
        return axes.BODY.transform(self._axle.compose(pose), z, pitch, tilt)

    def place(self, start: Pose) -> None:
        """Switching its physics off and on stops the body and the wheels."""
        origin = self._axes.transform(start.compose(self._axle.relative(Pose(0.0, 0.0, 0.0))), _DROP)
        self._server.do(
            [
                carla.command.SetSimulatePhysics(self.id, False),
                carla.command.ApplyTransform(self.id, origin),
                carla.command.SetSimulatePhysics(self.id, True),
                carla.command.ApplyTargetVelocity(self.id, carla.Vector3D()),
                carla.command.ApplyVehicleAckermannControl(self.id, axes.ackermann(0.0, 0.0)),
            ]
        )

    def is_settled(self, snapshot: carla.WorldSnapshot) -> bool:
        return bool(self._server.seen(snapshot, self.id).get_velocity().length() < 10 * _AT_REST)

    def moves(self, model: CarState) -> list[object]:
        """What takes it, within a period, to where the vehicle's model would be."""
        speed = self._pose.relative(model.pose).x / PERIOD
        speed = speed if abs(speed) > _AT_REST else 0.0
        bend = curvature_at(model.steer, self._vehicle.wheelbase)
        # CARLA's angle is the inner wheel's, and its wheelbase is not ours.
        steer = math.atan2(bend * self._wheelbase, 1 - abs(bend) * self._track / 2)
        control = (
            carla.command.ApplyVehicleControl(self.id, axes.crawl(steer / self._lock))
            if 0 < abs(speed) < _CRAWL
            else carla.command.ApplyVehicleAckermannControl(self.id, axes.ackermann(steer, speed))
        )
        velocity = axes.velocity(self._pose, speed, speed * bend * self._mass_ahead)
        return [control, carla.command.ApplyTargetVelocity(self.id, velocity)]

    def state(self, snapshot: carla.WorldSnapshot) -> CarState:
        seen = self._server.seen(snapshot, self.id)
        self._pose = self._axes.pose(seen.get_transform()).compose(self._axle)
        speed = axes.speed_along(self._pose, seen.get_velocity())
        left = math.tan(
            axes.wheel_angle(self._actor.get_wheel_steer_angle(carla.VehicleWheelLocation.FL_Wheel))
        )
        bend = left / (self._wheelbase + left * self._track / 2)
        return CarState(
            self._pose,
            speed if abs(speed) > _AT_REST else 0.0,
            float(steer_for(bend, self._vehicle.wheelbase)),
        )
