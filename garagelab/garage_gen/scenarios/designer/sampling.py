"""Designs by chance."""

import numpy as np

from garagelab.garage_gen.plans.map_plan import AnyPlan
from garagelab.garage_gen.scenarios.designer.design import Design, design
from garagelab.world.vehicle import Vehicle


def random_design(plan: AnyPlan, vehicle: Vehicle, seed: int, edit_plan: bool = False) -> Design:
    """Every option of every decision is as likely as any other."""
    steps, rng = design(plan, vehicle, seed, edit_plan), np.random.default_rng(seed)
    decision = next(steps)
    try:
        while True:
            decision = steps.send(int(rng.integers(len(decision.options))))
    except StopIteration as end:
        made: Design = end.value
        return made
