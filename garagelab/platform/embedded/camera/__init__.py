"""A ray-traced colour camera, lit by the garage's own lamps."""

from garagelab.platform.embedded.camera.renderer import CAR_COLOUR, Renderer
from garagelab.world.camera import Camera

__all__ = ["CAR_COLOUR", "Camera", "Renderer"]
