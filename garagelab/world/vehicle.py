"""The car that is driven."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format, locate, read_mapping
from garagelab.world.geometry import Floats, Pose, rectangle
from garagelab.world.motion import radius_at

Body = Literal["hatchback", "saloon", "van"]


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
    data = read_mapping(path)
    check_format(data, 1, path)
    return Vehicle.checked({"name": path.stem} | data, path)
