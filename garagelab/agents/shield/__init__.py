"""The verified rules and the stopping-distance limit, between any driver and the wheels."""

from garagelab.agents.shield.driver import Shielded
from garagelab.agents.shield.shield import Shield

__all__ = ["Shield", "Shielded"]
