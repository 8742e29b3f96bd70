"""Finding vehicles and people in pictures. Importing this package loads neither torch nor a model."""

from garagelab.agents.detectors.ensemble import Ensemble
from garagelab.agents.detectors.loading import load_detector

__all__ = ["Ensemble", "load_detector"]
