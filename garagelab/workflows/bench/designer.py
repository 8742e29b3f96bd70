"""The shipped designer against its two baselines, on plans that it never trained on."""

import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

from garagelab.garage_gen.plans.plan import load_plan
from garagelab.runs.parallel import Where
from garagelab.runs.runner import Runner
from garagelab.runs.search import Method, SearchSettings, Summary
from garagelab.runs.spec import RunSpec
from garagelab.workflows.bench.figure import Figure
from garagelab.workflows.harden.harden import find_failures
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED

PLANS = ("dragon-lake", *(f"random:{FIRST_EVALUATION_SEED + k}" for k in range(4)))
SEEDS = tuple(FIRST_EVALUATION_SEED + k for k in range(3))
_RUNS = 200
_TIMES_RANDOM, _ENOUGH = 5, 0.8  # the target is the lesser of these: a multiple, and a share of the runs


def measure() -> list[Figure]:
    found: dict[tuple[str, Method], list[Summary]] = {}
    for plan, method, seed in product(PLANS, get_args(Method), SEEDS):
        found.setdefault((plan, method), []).append(summary := searched(plan, method, seed))
        print(summary.text(), file=sys.stderr)
    return [
        figure for plan in PLANS for figure in _figures(plan, {m: found[plan, m] for m in get_args(Method)})
    ]


def searched(plan: str, method: Method, seed: int, where: Where | None = None) -> Summary:
    runner, settings = (
        Runner(RunSpec(agent="zones")),
        SearchSettings(method=method, budget=_RUNS, seed=seed),
    )
    with TemporaryDirectory() as out:
        return find_failures(
            load_plan(plan), runner, settings, where or Where(), Path(out), reduce=False, report=False
        )


def _figures(plan: str, found: dict[Method, list[Summary]]) -> list[Figure]:
    failures = {method: sum(each.failures for each in found[method]) for method in found}
    distinct = {method: sum(each.distinct_failures for each in found[method]) for method in found}
    against_random = min(_TIMES_RANDOM * failures["random"], _ENOUGH * _RUNS * len(SEEDS))
    targets = {
        "failures": (failures, max(against_random, failures["cem"] + 1)),
        "distinct failures": (distinct, max(distinct["random"], distinct["cem"]) + 1),
    }
    return [
        Figure(
            name=f"{plan}, the designer",
            value=counts["rl"],
            unit=unit,
            bound="at least",
            target=target,
            method=f"zones, {len(SEEDS)} searches of {_RUNS} runs, added up; "
            f"cross-entropy {counts['cem']}, random {counts['random']}",
        )
        for unit, (counts, target) in targets.items()
    ]
