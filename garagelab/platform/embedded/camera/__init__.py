"""A ray-traced colour camera, lit by the garage's own lamps."""

from garagelab.platform.embedded.camera.lens import Camera
from garagelab.platform.embedded.camera.renderer import CAR_COLOUR, Renderer

__all__ = ["CAR_COLOUR", "Camera", "Renderer"]
