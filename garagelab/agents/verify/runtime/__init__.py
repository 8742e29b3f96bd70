"""The run-time check: the greatest probability that a manoeuvre comes too near a person or a vehicle."""

from garagelab.agents.verify.runtime.behaviour import CHOICES, Behaviour, behaviour_problem
from garagelab.agents.verify.runtime.checker import RiskChecker, Risks, fastest
from garagelab.agents.verify.runtime.export import CheckedModel, checked_models
from garagelab.agents.verify.runtime.situation import Candidate, Mover, RiskSettings

__all__ = [
    "CHOICES",
    "Behaviour",
    "Candidate",
    "CheckedModel",
    "Mover",
    "RiskChecker",
    "RiskSettings",
    "Risks",
    "behaviour_problem",
    "checked_models",
    "fastest",
]
