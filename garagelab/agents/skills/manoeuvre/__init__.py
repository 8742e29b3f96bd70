"""The manoeuvre planner: Hybrid A* with Reeds-Shepp curves, forward and in reverse."""

from garagelab.agents.skills.manoeuvre.path import Path
from garagelab.agents.skills.manoeuvre.planner import plan_manoeuvre
from garagelab.agents.skills.manoeuvre.settings import PlannerSettings

__all__ = ["Path", "PlannerSettings", "plan_manoeuvre"]
