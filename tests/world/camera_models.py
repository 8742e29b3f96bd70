import numpy as np

from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import PARTS, CameraModel

KNOTS = {"visible": (0.0, 0.5, 1.0), "distance": (0.0, 10.0, 50.0), "lux": (0.0, 20.0, 400.0)}


def made_up(chance, share=0.0, reach=1.0, bias=(0, 0, 0, 0), spread=(0, 0, 0, 0)):
    """`chance` is a number, or a function of kind, visible, hidden part, distance and lux."""
    visible, distance, lux = np.meshgrid(*KNOTS.values(), indexing="ij")

    def table(kind, part):
        return (
            0 * lux + (chance(kind, visible, part, distance, lux) if callable(chance) else chance)
        ).tolist()

    classes = {
        kind: {
            "chances": {part: table(kind, part) for part in PARTS},
            "box_bias": bias,
            "box_spread": spread,
            "confidences": [[0.3, 0.4], [0.8, 0.9]],
        }
        for kind in ("vehicle", "person")
    }
    persistence = {"share": share, "reach": reach}
    return CameraModel(
        detector="made up", camera=Camera(height=480), frames=0, persistence=persistence, **KNOTS, **classes
    )


def linear(kind, visible, part, distance, lux):
    return (
        0.3 + 0.2 * visible - distance / 250 + lux / 2000 + 0.1 * (kind == "person") + 0.2 * (part == "top")
    )
