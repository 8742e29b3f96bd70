"""The manoeuvre planner: Hybrid A* with Reeds-Shepp curves, forward and in reverse."""

from garagelab.agents.skills.manoeuvre.legs import Path
from garagelab.agents.skills.manoeuvre.planner import PlannerSettings, plan_manoeuvre

__all__ = ["Path", "PlannerSettings", "plan_manoeuvre"]
