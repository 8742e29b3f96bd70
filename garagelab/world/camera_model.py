"""The public name of `world.sensors.camera_model`."""

from garagelab.world.sensors.camera_model import load_camera_model

__all__ = ["load_camera_model"]
