"""A ray-traced colour camera, lit by the garage's own lamps."""

from garagelab.platform.embedded.camera.lens import Camera
from garagelab.platform.embedded.camera.renderer import Renderer

__all__ = ["Camera", "Renderer"]
