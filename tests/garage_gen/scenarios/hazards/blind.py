"""A blind driver: `valet`'s own commands in the same garage without the hazard, replayed with it.

To measure a suite: python -m tests.garage_gen.scenarios.hazards.blind SUITE FIRST_SEED EPISODES
"""

import sys
from collections import defaultdict
from dataclasses import replace

from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.runs.suites import load_suite

SECONDS = 30.0  # in which every hazard is met


class Replay:
    def __init__(self, commands):
        self._commands = commands

    def reset(self, briefing):
        self._left = iter(self._commands)

    def step(self, frame):
        return next(self._left, replace(self._commands[-1], speed=0.0))


def blind_run(scenario, runner):
    """The result, and the car's speed at the end, which is negative in reverse."""
    scenario, commands, truths = scenario.model_copy(update={"time_limit": SECONDS}), [], []
    bare = scenario.model_copy(update={"actors": (), "objects": ()})
    runner.run(bare, watch=lambda moment: commands.append(moment.command))
    return runner.run(scenario, driver=Replay(commands), truths=truths), truths[-1].speed


if __name__ == "__main__":
    suite, runner, (first, count) = load_suite(sys.argv[1]), Runner(RunSpec()), map(int, sys.argv[2:])
    speeds = defaultdict(list)
    for seed in range(first, first + count):
        scenario = suite.scenario(seed, runner.vehicle)
        result, speed = blind_run(scenario, runner)
        for key in (scenario.case, scenario.case.split("/")[0], "all"):
            speeds[key].append(speed if result.at_fault else None)
    for key, each in sorted(speeds.items()):
        hits = [speed for speed in each if speed is not None]
        print(
            f"{key:32} {len(hits)} of {len(each)} hit at fault, {sum(speed < 0 for speed in hits)} in reverse"
        )
