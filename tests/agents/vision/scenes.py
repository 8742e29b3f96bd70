"""A camera model whose answers are plain, and a scanner that misses people."""

from dataclasses import replace

from garagelab.agents.drivers import load_driver
from garagelab.platform.embedded.backend import EmbeddedBackend
from garagelab.runs.loop import run
from garagelab.runs.perception import backend_for
from garagelab.runs.result import Recording
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import PARTS, CameraModel


def sharp_model(found=1.0, lux=30, reach=12):
    """It finds whatever is half in view, within `reach` and lit by `lux`, and nothing else."""
    table = [[[found * (v and d and x) for x in (False, True)] for d in (True, False)] for v in (False, True)]
    kind = {
        "chances": dict.fromkeys(PARTS, table),
        "box_bias": [0] * 4,
        "box_spread": [0] * 4,
        "confidences": [[0.9]],
    }
    return CameraModel(
        detector="sharp",
        camera=Camera(height=480),
        frames=0,
        persistence={"share": 0, "reach": 1},
        visible=(0.45, 0.5),
        distance=(reach, reach + 0.5),
        lux=(lux - 1, lux),
        vehicle=kind,
        person=kind,
    )


class MissesActors:
    """A backend whose planar scanner gets no echo from actors, as from a matt black coat."""

    def __init__(self, backend):
        self._backend, self._empty = backend, EmbeddedBackend()

    def __getattr__(self, name):
        return getattr(self._backend, name)

    def reset(self, scenario, vehicle, seed):
        ranges = self._empty.reset(scenario.model_copy(update={"actors": ()}), vehicle, seed).ranges
        return replace(self._backend.reset(scenario, vehicle, seed), ranges=ranges)

    def step(self, command):
        return replace(self._backend.step(command), ranges=self._empty.step(command).ranges)


def record(scenario, vehicle, perception, agent="valet", backend=None, no_map=False):
    backend, moments = backend or backend_for("embedded", perception), []
    driver = load_driver(agent) if isinstance(agent, str) else agent
    result = run(scenario, driver, backend, vehicle, 0, moments.append, no_map=no_map, perception=perception)
    return Recording(scenario, backend.lidar, "valet", moments, result)
