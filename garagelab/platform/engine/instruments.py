"""A driver's frame, made from an engine's reading."""

from typing import TYPE_CHECKING

import numpy as np

from garagelab.platform.embedded.markers import MarkerSensor
from garagelab.platform.embedded.rig_sensors import as_measured
from garagelab.platform.engine.archive import Archive, KeptCloud, KeptPictures
from garagelab.platform.engine.exchange import CarState, Orders, Reading
from garagelab.platform.engine.ranges import noisy_points, noisy_ranges
from garagelab.world.protocols import Truth
from garagelab.world.sensors.frames import Lidar, Photo, SensorFrame
from garagelab.world.sensors.rig import Rig

if TYPE_CHECKING:
    from garagelab.platform.embedded.modelled_camera.detections import ModelledCameras

_PLANAR, _SPINNING = 0x504C, 0x5350  # streams of chance


class Instruments:
    """Markers and modelled detections are drawn from the engine's truth, as on the embedded simulator."""

    def __init__(
        self,
        lidar: Lidar,
        rig: Rig | None,
        seed: int,
        markers: MarkerSensor | None,
        modelled: "ModelledCameras | None",
    ) -> None:
        self._lidar, self._spinning = lidar, rig.lidar if rig else None
        self._markers, self._modelled, self._archive = markers, modelled, Archive()
        self._chance = {stream: np.random.default_rng([seed, stream]) for stream in (_PLANAR, _SPINNING)}

    def frame(self, orders: Orders, reading: Reading, truth: Truth, odometry: CarState) -> SensorFrame:
        t, keep, cloud = truth.t, self._archive.keep, None
        if self._spinning and reading.points is not None:
            cloud = KeptCloud(
                t, keep(t, noisy_points(reading.points, self._spinning, self._chance[_SPINNING]))
            )
        return SensorFrame(
            t,
            *odometry,
            noisy_ranges(reading.ranges, self._lidar, self._chance[_PLANAR]),
            markers=self._markers.read(truth) if self._markers else (),
            pictures=KeptPictures(
                {name: keep(t, Photo(t, *reading.pictures[name])) for name in orders.cameras}
            ),
            detections=self._modelled.detect(orders.cameras, truth) if self._modelled else {},
            cloud=cloud,
            mount=as_measured(orders.mount) if self._spinning else None,
        )
