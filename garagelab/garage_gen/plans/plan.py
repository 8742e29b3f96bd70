"""Loading a plan by the name that a user gives."""

from pathlib import Path

from garagelab.garage_gen.plans.formats import read_plan
from garagelab.garage_gen.plans.grid import Plan, runs
from garagelab.garage_gen.plans.random_plan import random_plan
from garagelab.world.errors import InputError
from garagelab.world.files.spelling import one_line

__all__ = ["Plan", "load_plan", "runs"]


def load_plan(name: str | Path) -> Plan:
    """A shipped plan by name, `random:SEED`, a file, or a folder with the three matrices."""
    if str(name).startswith("random:"):
        seed = str(name).removeprefix("random:").strip()
        if not seed.isdecimal() or len(seed) > 30:
            raise InputError(name, "the seed is not a whole number from 0", "Write it like random:7")
        return random_plan(int(seed))
    file, source = read_plan(name)
    return Plan(file.S, file.R, file.C, one_line(file.name) or "garage", source, file.settings, file.lines)
