"""A ray-traced camera, lit by the garage's own lamps: colour, depth, instance masks and labels."""

from garagelab.platform.embedded.camera.labels import Capture, Label, SceneObject
from garagelab.platform.embedded.camera.renderer import CAR_COLOUR, Renderer
from garagelab.world.sensors.camera import Camera
from garagelab.world.sensors.camera_model import HiddenPart

__all__ = ["CAR_COLOUR", "Camera", "Capture", "HiddenPart", "Label", "Renderer", "SceneObject"]
