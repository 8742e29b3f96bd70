"""Finding vehicles and people in pictures. Importing this package loads neither torch nor a model."""

from garagelab.agents.detectors.loading import Ensemble, load_detector

__all__ = ["Ensemble", "load_detector"]
