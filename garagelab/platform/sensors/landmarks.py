"""Whether a rig has any sensor by which a car could tell where it is."""

from functools import lru_cache

import numpy as np

from garagelab.platform.sensors.free_space.sightlines import sightlines
from garagelab.platform.sensors.ranging.lidars import rays_of
from garagelab.platform.sensors.ranging.modelled import Solids
from garagelab.world.errors import InputError
from garagelab.world.sensors.rangers import Mount, PlanarLidar, SpinningLidar
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

_WALL = 3.0  # m from the sensor, as from the middle of a lane
_CEILING = 3.0  # m, or a metre over the sensor if that is more


def check_localises(rig: Rig | None, vehicle: Vehicle) -> None:
    """Refuse one with no camera that sees the floor and no LiDAR that can meet a wall."""
    mend = "Give a --rig with a camera that sees the floor or a level LiDAR, such as production"
    if rig is None:
        raise InputError("--scanner none", "the car has no rig, and so nothing to localise by", mend)
    lidars = [each for each in rig.rangers.values() if isinstance(each, PlanarLidar | SpinningLidar)]
    if any(sightlines(camera, vehicle)["far"].any() for camera in rig.views.values()):
        return
    if any(_meets_walls(lidar, vehicle) for lidar in lidars):
        return
    reasons = [
        "none of its cameras sees the floor" if rig.cameras else "it has no camera",
        f"none of its LiDARs can meet a wall {_WALL:g} m away" if lidars else "it has no LiDAR",
        *["an ultrasonic's echo has no bearing"] * bool(rig.ultrasonics),
    ]
    raise InputError("--scanner none", f"the rig {rig.name} cannot localise: {'; '.join(reasons)}", mend)


@lru_cache(maxsize=32)
def _meets_walls(lidar: PlanarLidar | SpinningLidar, vehicle: Vehicle) -> bool:
    rays = rays_of(lidar, vehicle, Mount())
    (x, y, z), height = rays.directions[0].T, rays.eyes[0, 2]
    metres = _WALL / np.maximum(np.hypot(x, y), 1e-9)
    heights, clear = height + metres * z, np.isinf(Solids([], vehicle, 0).cast(rays, (0, 0, 0)).distance[0])
    return bool(
        (clear & (metres < lidar.reach) & (heights > 0) & (heights < max(_CEILING, height + 1))).any()
    )
