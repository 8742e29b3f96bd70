"""Designers that were saved as `model.zip` in format 1 name their class here."""

from garagelab.envs.designer.network import DesignerPolicy

__all__ = ["DesignerPolicy"]
