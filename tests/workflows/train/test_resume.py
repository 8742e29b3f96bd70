import itertools
import multiprocessing
import os
import signal
import sys
import zipfile
from types import SimpleNamespace

import onnxruntime
import pytest
import stable_baselines3
import torch
from tensorboard.summary.writer import event_file_writer

from garagelab.workflows.train.folder import claimed
from garagelab.workflows.train.training import open_log
from garagelab.world.errors import InputError
from tests.workflows.train.conftest import SAC
from tests.workflows.train.test_training import logged, weights
from tests.workflows.train.toy import Toy


class Crash(Exception):
    pass


def crash_at(name, steps):
    def progress(stage, done, total):
        if stage.startswith(name) and done >= steps:
            raise Crash

    return progress


def before_call(monkeypatch, owner, name, number, act):
    """Has `act` run just before a function's call of this number."""
    calls, real = itertools.count(1), getattr(owner, name)

    def counted(*arguments, **keywords):
        if next(calls) == number:
            act()
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, counted)


@pytest.mark.parametrize(("changes", "algorithm"), [({}, "PPO"), (SAC, "SAC")])
def test_resuming_at_a_stages_end_gives_the_policy_of_an_unbroken_run(changes, algorithm, run, tmp_path):
    """So the weights, optimisers, both normalisations, schedules and replay buffer all came back."""
    recipe = changes | {"stages": [{"steps": 2048 if changes else 256}] * 2, "normalise": {"rewards": True}}
    run("whole", **recipe)
    with pytest.raises(Crash):
        run(progress=crash_at("Steps of stage 2", 256), **recipe)
    run(resume=True, **recipe)
    whole, out, algorithm = tmp_path / "whole", tmp_path / "out", getattr(stable_baselines3, algorithm)
    assert torch.equal(weights(whole, algorithm), weights(out, algorithm))
    assert logged(out, "rollout/success_rate") == logged(whole, "rollout/success_rate")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_saves_first(number, run, tmp_path, monkeypatch):
    recipe = {"stages": [{"steps": 512}], "normalise": {"observations": False}}
    handler = signal.getsignal(number)
    before_call(monkeypatch, Toy, "step_wait", 20, lambda: signal.raise_signal(number))
    with pytest.raises(KeyboardInterrupt):
        run(**recipe)
    assert signal.getsignal(number) is handler
    assert stable_baselines3.PPO.load(tmp_path / "out" / "model.zip").num_timesteps == 256
    assert run(resume=True, **recipe)["steps"] == 512
    rates = logged(tmp_path / "out", "train/learning_rate")
    assert rates == pytest.approx({128: 0.01, 256: 0.00775, 384: 0.0055, 512: 0.00325})


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize(
    ("owner", "name", "number"),
    # A save writes ten members, and renames four files and four lists of receipts. These are all
    # within the second save.
    [(zipfile.ZipFile, "writestr", 15), (os, "fsync", 2), (os, "replace", 13), (os, "replace", 15)],
)
def test_a_kill_during_a_save_leaves_everything_loadable(owner, name, number, run, tmp_path, monkeypatch):
    recipe, out = {"checkpoint_seconds": 0}, tmp_path / "out"
    run("whole", **recipe)  # so that the child has nothing to import

    def doomed():
        before_call(monkeypatch, owner, name, number, lambda: os.kill(os.getpid(), signal.SIGKILL))
        run(**recipe)

    child = multiprocessing.get_context("fork").Process(target=doomed, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == -signal.SIGKILL
    assert list(out.glob(".writing-*"))
    assert stable_baselines3.PPO.load(out / "checkpoint.zip").num_timesteps == (
        256 if name == "replace" else 128
    )
    stable_baselines3.PPO.load(out / "model.zip")
    onnxruntime.InferenceSession(out / "policy.onnx")
    assert run(resume=True, **recipe)["steps"] == 256
    assert (
        onnxruntime.InferenceSession(out / "policy.onnx").get_modelmeta().custom_metadata_map["steps"]
        == "256"
    )
    assert not list(out.glob(".writing-*"))


def test_an_earlier_training_is_never_overwritten(run, tmp_path):
    run(resume=True)  # with nothing to resume, it begins
    out = tmp_path / "out"
    before = {file: file.read_bytes() for file in out.rglob("*.*") if file.is_file()}
    with pytest.raises(InputError, match=r"earlier training.*--resume"):
        run()
    with pytest.raises(InputError, match=r"seed was 0 and is now 3; stages\[0\].steps was 256 and is now 99"):
        run(resume=True, seed=3, stages=[{"steps": 99}], threads=2)
    with claimed(out), pytest.raises(InputError, match="a training is running here"):
        run(resume=True)
    assert {file: file.read_bytes() for file in before} == before
    (out / "checkpoint.zip").write_bytes(before[out / "checkpoint.zip"][:5000])
    with pytest.raises(InputError, match=r"cannot be read.*start_from"):
        run(resume=True)
    (out / "checkpoint.zip").unlink()
    with pytest.raises(InputError, match=r"there is a model\.zip here"):
        run(resume=True)


def test_logs_opened_in_quick_succession_are_read_in_their_order(tmp_path, monkeypatch):
    # File names end in a counter, and 10 sorts before 9.
    monkeypatch.setattr(event_file_writer, "_global_uid", SimpleNamespace(get=itertools.count(9).__next__))
    for steps in ([1, 2], [2, 3]):
        with open_log(tmp_path / "tensorboard", steps[0] - 1) as log:
            for step in steps:
                log.add_scalar("run", steps[0], step)
    assert logged(tmp_path, "run") == {1: 1, 2: 2, 3: 2}
