"""The car that is driven."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator

from garagelab.world.files.model import Model
from garagelab.world.files.reading import locate, read_model
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.motion import radius_at
from garagelab.world.units import Doubt, Usual, warn_of

Body = Literal["hatchback", "saloon", "van"]

_USUAL = {
    "wheelbase": Usual("metres", 0.2, 10),
    "front_overhang": Usual("metres", 0.05, 5),
    "rear_overhang": Usual("metres", 0.05, 5),
    "width": Usual("metres", 0.2, 5),
    "height": Usual("metres", 0.2, 5),
    "max_steer": Usual("radians", 0.05, 1.6, above=1.5),
    "max_steer_rate": Usual("rad/s", 0.05, 20, above=4),
    "max_speed": Usual("m/s", 1, 150, above=8.5),  # 30 km/h is more than any garage allows
    "max_reverse_speed": Usual("m/s", 1, 150, above=4.5),
    "max_acceleration": Usual("m/s²", 0.2, 12),
    "max_braking": Usual("m/s²", 0.2, 12),
    "delay": Usual("seconds", 0.005, 1),
}


class Vehicle(Model):
    """Size and limits. A vehicle's pose is the middle of its rear axle."""

    format: Literal[1] = 1
    name: str
    body: Body = Field("saloon", description="how it is drawn")
    wheelbase: float = Field(gt=0, le=10, description="m")
    front_overhang: float = Field(ge=0, le=5, description="m, front axle to bumper")
    rear_overhang: float = Field(ge=0, le=5, description="m, rear axle to bumper")
    width: float = Field(gt=0, le=5, description="m")
    height: float = Field(1.45, gt=0, le=5, description="m")
    max_steer: float = Field(ge=0.05, lt=1.5, description="rad, at the road wheels")
    max_steer_rate: float = Field(0.7, gt=0, description="rad/s")
    max_speed: float = Field(4.5, gt=0, description="m/s")
    max_reverse_speed: float = Field(2.0, gt=0, description="m/s")
    max_acceleration: float = Field(1.5, gt=0, description="m/s²")
    max_braking: float = Field(3.0, ge=0.1, description="m/s²")
    delay: float = Field(0.2, ge=0, le=1, description="s, from command to wheels")

    @field_validator(*_USUAL, mode="wrap")
    @classmethod
    def _naming_the_unit(
        cls, value: Any, validator: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        return _USUAL[info.field_name or ""].validate(value, validator)

    def doubts(self) -> list[Doubt]:
        """The values that seem to be in another unit."""
        return [doubt for key, usual in _USUAL.items() for doubt in usual.doubts(key, getattr(self, key))]

    @property
    def front(self) -> float:
        """Metres from the rear axle to the front bumper."""
        return self.wheelbase + self.front_overhang

    @property
    def length(self) -> float:
        return self.front + self.rear_overhang

    @property
    def centre_offset(self) -> float:
        """Metres from the rear axle to the middle of the footprint."""
        return self.length / 2 - self.rear_overhang

    @property
    def turning_radius(self) -> float:
        """The tightest circle of the middle of the rear axle, in metres."""
        return radius_at(self.max_steer, self.wheelbase)

    def footprint(self, pose: Pose) -> Floats:
        """Corners (4, 2)."""
        return rectangle(pose.ahead(self.centre_offset), self.length, self.width)


def load_vehicle(name: str | Path = "saloon") -> Vehicle:
    """A shipped vehicle by name, or a YAML or JSON file."""
    path = locate(name, "configs/vehicles", "vehicle")
    vehicle = read_model(Vehicle, path, name=path.stem)
    warn_of(vehicle.doubts(), path)
    return vehicle
