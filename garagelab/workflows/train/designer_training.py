"""Training the scenario designer: on geometric estimates, and on runs of a driver."""

import io
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file

from garagelab.envs.designer.campaign import Campaign, level_reward
from garagelab.envs.designer.drafting import Drafting
from garagelab.envs.designer.env import CAMPAIGN_RUNS
from garagelab.envs.designer.learning import Learning
from garagelab.envs.designer.methods import Episode, play
from garagelab.envs.designer.network import to_onnx
from garagelab.envs.designer.trained import designer_file
from garagelab.envs.designer.verdict import Failure, RunVerdict
from garagelab.garage_gen.difficulty import BANDS, Level, difficulty
from garagelab.runs.judging import manoeuvre_of
from garagelab.runs.parallel import Where
from garagelab.runs.progress import Progress, silent
from garagelab.runs.runner import Runner
from garagelab.runs.spec import RunSpec
from garagelab.workflows.harden.runs import open_runs
from garagelab.workflows.train import folder
from garagelab.workflows.train.designer_recipe import DesignerRecipe, DesignerStage
from garagelab.workflows.train.folder import deferred_interrupt
from garagelab.workflows.train.training import open_log
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.reading import read_model
from garagelab.world.files.writing import staged_folder
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, Scenario
from garagelab.world.vehicle import Vehicle, load_vehicle

_POSITION = "designer.json"
_PLANS_A_ROUND = 4  # so that each is searched for long enough to run into repeats
_LIKELY = 0.6  # late sight from which an estimate counts as a failure

_Judge = Callable[[list[Scenario]], list[RunVerdict]]


class _Position(Model):
    format: Literal[1] = 1
    recipe: DesignerRecipe
    rounds: int = 0
    designs: int = 0
    runs: int = 0
    seconds: float = 0.0
    failure_rate: float = 0.0  # in the last round


def train_designer(
    recipe: DesignerRecipe, out: Path, resume: bool = False, progress: Progress = silent
) -> dict[str, Any]:
    """It is saved after every round. A resumed training has forgotten the failures that it had found."""
    with folder.claimed(out):
        training, done = _Training(recipe, out, _saved_position(out, recipe, resume)), 0
        total = sum(stage.rounds for stage in recipe.stages)
        with open_log(out / folder.LOGS, training.position.designs) as log:
            for stage in recipe.stages:
                done += stage.rounds
                with _judge(stage, training.vehicle, Where(recipe.workers)) as judge:
                    while training.position.rounds < done:
                        progress("Rounds", training.position.rounds, total)
                        for name, value in training.round(stage, judge).items():
                            log.add_scalar(name, value, training.position.designs)
        progress("Rounds", total, total)
    position, policy = training.position, out / folder.POLICY
    summary = (
        f"Trained on {position.designs:,} designs, {position.runs:,} of them run, "
        f"in {position.seconds:.0f} s.\n"
        f"In the last round {position.failure_rate:.0%} were failures"
        f"{'' if recipe.stages[-1].agent else ', by estimate'}.\nDesigner: {policy}"
    )
    figures = position.model_dump(exclude={"format", "recipe"})
    return {**figures, "model": str(out / folder.MODEL), "policy": str(policy), "summary": summary}


class _Training:
    def __init__(self, recipe: DesignerRecipe, out: Path, position: _Position) -> None:
        self.position, self.vehicle = position, load_vehicle(recipe.vehicle)
        self._recipe, self._out, self._plans = recipe, out, recipe.training_plans()
        self._learner = Learning(designer_file(recipe.start_from) if recipe.start_from else None, recipe.seed)
        if position.rounds:  # the weights and the optimiser, neither of which is a pickle
            _, parameters, _ = load_from_zip_file(out / folder.MODEL, load_data=False, device="cpu")
            self._learner.ppo.set_parameters(parameters)
        self._campaigns: dict[tuple[str | None, int], Campaign] = defaultdict(Campaign)

    def round(self, stage: DesignerStage, judge: _Judge) -> dict[str, float]:
        began, rng = time.monotonic(), np.random.default_rng([self._recipe.seed, self.position.rounds])
        plans = np.resize(rng.permutation(len(self._plans))[:_PLANS_A_ROUND], stage.designs).tolist()
        for key in [key for key, campaign in self._campaigns.items() if campaign.runs >= CAMPAIGN_RUNS]:
            del self._campaigns[key]
        campaigns = [self._campaigns[stage.agent, plan] for plan in plans]
        episodes = [self._play(*pair, None, rng) for pair in zip(plans, campaigns, strict=True)]
        verdicts = judge([episode.design.scenario for episode in episodes])
        rewards = [campaign.reward(verdict) for campaign, verdict in zip(campaigns, verdicts, strict=True)]
        failure_rate = float(np.mean([verdict.failure is not None for verdict in verdicts]))
        figures = {"failures/rate": failure_rate, "failures/new": rewards.count(1.0) / len(rewards)}
        for level in np.resize(list(BANDS), stage.level_designs).tolist():
            episodes.append(self._play(int(rng.choice(plans)), Campaign(), level, rng))
            rewards.append(level_reward(difficulty(episodes[-1].design.scenario, self.vehicle).score, level))
        if stage.level_designs:
            figures["levels/hit"] = rewards[stage.designs :].count(1.0) / stage.level_designs
        self._learner.tune(stage.learning_rate, stage.entropy)
        self._learner.learn(episodes, rewards)
        before = self.position
        self.position = _Position(
            recipe=self._recipe,
            rounds=before.rounds + 1,
            designs=before.designs + len(episodes),
            runs=before.runs + (stage.designs if stage.agent else 0),
            seconds=round(before.seconds + time.monotonic() - began, 1),
            failure_rate=failure_rate,
        )
        self._save()
        return figures | dict(self._learner.ppo.logger.name_to_value)

    def _play(self, plan: int, campaign: Campaign, level: Level | None, rng: np.random.Generator) -> Episode:
        seed, edit_plan = int(rng.integers(FIRST_EVALUATION_SEED)), rng.random() < self._recipe.edit_plan
        return play(
            Drafting(self._plans[plan], self.vehicle, seed, campaign, level, edit_plan), self._learner, rng
        )

    def _save(self) -> None:
        ppo, model = self._learner.ppo, io.BytesIO()
        ppo.save(model, exclude=["lr_schedule"])
        about = self.position.model_dump(include={"designs", "runs"})
        with deferred_interrupt(), staged_folder(self._out, folder.COMMAND) as stage:
            (stage / folder.MODEL).write_bytes(model.getvalue())
            (stage / folder.POLICY).write_bytes(to_onnx(ppo.policy, about))
            (stage / _POSITION).write_text(self.position.model_dump_json(indent=1), encoding="utf-8")


def _saved_position(out: Path, recipe: DesignerRecipe, resume: bool) -> _Position:
    path = out / _POSITION
    if not path.exists():
        for name in (name for name in (folder.MODEL, folder.POLICY) if (out / name).exists()):
            raise InputError(out, f"there is a {name} here, and no {_POSITION}", "Choose another folder")
        return _Position(recipe=recipe)
    if not resume:
        raise InputError(out, "there is an earlier training here", "Add --resume, or choose another folder")
    position = read_model(_Position, path)
    if changed := [
        key for key, value in position.recipe if key != "workers" and value != getattr(recipe, key)
    ]:
        mend = "Undo that, or train into another folder with start_from"
        raise InputError(out, f"the recipe has changed in {', '.join(changed)}", mend)
    return position


@contextmanager
def _judge(stage: DesignerStage, vehicle: Vehicle, where: Where) -> Iterator[_Judge]:
    if stage.agent is None:
        yield lambda scenarios: [_estimate(scenario, vehicle) for scenario in scenarios]
        return
    with open_runs(
        Runner(RunSpec(agent=stage.agent, vehicle=vehicle.model_dump()).for_many()), where
    ) as runs:
        yield lambda scenarios: runs.judge(scenarios, stage.seconds)


def _estimate(scenario: Scenario, vehicle: Vehicle) -> RunVerdict:
    """From the difficulty score's late sight, with no run. It is laid to the first actor."""
    late, actor = difficulty(scenario, vehicle).parts.late_sight, scenario.actors[0]
    assert actor.cue is not None
    place = tuple(np.mean(actor.cue.line, axis=0))
    failure = Failure(kind=actor.kind, manoeuvre=manoeuvre_of(actor), other=actor.id, place=place, t=0.0)
    return RunVerdict(
        outcome="collision", reason="", failure=failure if late > _LIKELY else None, nearness=late
    )
