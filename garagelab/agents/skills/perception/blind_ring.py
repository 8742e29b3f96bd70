"""Living with ranges from a 3D LiDAR on the roof, under whose beams low things pass as it comes near."""

import numpy as np
from pydantic import Field

from garagelab.agents.skills.perception.floor_map import STRUCTURE
from garagelab.agents.skills.perception.scan import Scan
from garagelab.world.sensors.frames import Lidar


class MountedLidar(Lidar):
    """Ranges that are flattened from such a LiDAR. Its mount hides some directions when it leans."""

    ring: float = Field(ge=0, description="m within which its lowest beam is above the floor")


def without_shifting_outlines(scan: Scan, ring: float) -> Scan:
    """For the tracker, which would take the beams' climb up a parked car for movement."""
    near = np.hypot(*(scan.points - scan.eye[:2]).T) < ring
    return scan._replace(labels=np.where(near & (scan.labels >= 0), STRUCTURE, scan.labels))
