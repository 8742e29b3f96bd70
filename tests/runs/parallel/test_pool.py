import multiprocessing
import os
import pickle
import socket
import sys
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from garagelab.runs.parallel import Cargo, Lost, Where, cluster, open_pool, pool, timed
from garagelab.runs.parallel import crew as stopwatch
from garagelab.runs.parallel.cargo import unpack
from garagelab.runs.parallel.crew import DISMISSAL, ROLL_CALL, STOPWATCH, Crew, Timekeeper, Worker
from garagelab.world.errors import InputError
from tests.runs.parallel.jobs import Square


def test_one_worker_is_this_process(tmp_path):
    with open_pool(Square(tmp_path / "log"), Where(1)) as workers:
        assert list(workers.map([2, 3])) == [(2, (os.getpid(), 4)), (3, (os.getpid(), 9))]


def test_processes_give_each_key_once_whoever_dies_and_stay_for_the_next_round(tmp_path):
    job = Square(tmp_path / "log")
    keys = [*range(20), "once", *range(20, 40), "always", *range(40, 60)]
    with open_pool(job, Where(2)) as workers:
        answers = list(workers.map(keys))
        results = dict(answers)
        assert len(answers) == len(results) == len(keys)
        assert (results.pop("always"), results.pop("once")[1]) == (Lost(3), "once")
        assert {key: value for key, (_, value) in results.items()} == {n: n * n for n in range(60)}
        assert sorted(job.calls()) == sorted(map(str, [*keys, "once", "always", "always"]))
        assert dict(workers.map([7]))[7][1] == 49
        alive = {child.pid for child in multiprocessing.active_children()}
        assert dict(workers.map([7]))[7][0] in alive
        with pytest.raises(InputError, match="file: it is bad"):
            list(workers.map(["bad", *range(100, 110)]))
        assert [key for key, _ in workers.map([8])] == [8]
    assert multiprocessing.active_children() == []


@pytest.mark.parametrize("hang", ["sleeps", pytest.param("spins", marks=pytest.mark.slow)])
def test_a_worker_that_hangs_is_replaced_and_its_key_is_not_tried_again(tmp_path, hang):
    job = Square(tmp_path / "log")
    with open_pool(job, Where(1), limit=0.1) as workers:
        results = dict(workers.map([2, hang, 3]))
    assert (results[hang], results[2][1], results[3][1]) == (Lost(1, hung_for=0.1), 4, 9)
    assert len({results[2][0], results[3][0], os.getpid()}) == 3
    assert (job.calls(), multiprocessing.active_children()) == (["2", hang, "3"], [])


def test_only_one_long_lap_is_overdue_and_a_pause_of_our_own_hardly_counts(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(monotonic=lambda: clock.now))
    keeper, overdue = Timekeeper(lambda who: {"hung": 5, "slow": 1 + clock.now // 9}.get(who, 0), 10), []
    for clock.now in [1, *range(3600, 3630)]:
        overdue.append(keeper.overdue(["hung", "slow", "loading"]))
    assert overdue == [[]] * 9 + [["hung"]] * 22


def test_the_clock_runs_only_in_timed_calls_and_stands_while_numba_compiles():
    laps = []

    def call():
        laps.append(STOPWATCH.lap.value)
        with numba.core.compiler_lock.global_compiler_lock:
            laps.append(STOPWATCH.lap.value)
        laps.append(STOPWATCH.lap.value)

    timed(call)()
    assert (laps[1], STOPWATCH.lap.value, len({0, laps[0], laps[2]})) == (0, 0, 3)


class Node(Crew):
    """Workers on one machine, which goes away at the key `fatal`. Later ones start elsewhere."""

    name, shares_cache = "--nodes", False

    def __init__(self, starts="well"):
        self.started, self.dead, self.asked, self.starts = 0, set(), {}, starts

    def size(self):
        return 6

    def start(self):
        self.started += 1
        return self.started

    def send(self, worker, request):
        self.asked[worker] = None if request in (ROLL_CALL, DISMISSAL) else pickle.loads(request)

    def answers(self, workers, seconds):
        if self.starts != "well":
            return dict.fromkeys(workers) if self.starts == "dead" else {}
        worker = min(workers, key=lambda worker: (self.asked[worker] == "fatal", worker))
        if self.asked[worker] == "fatal" and not self.dead:
            self.dead = set(range(1, self.started + 1))
        return {worker: None if worker in self.dead else pickle.dumps((self.asked[worker], None))}

    def stop(self, worker):
        pass


def on(node, monkeypatch, keys):
    monkeypatch.setattr(pool, "joined", lambda *_: nullcontext(node))
    with open_pool(str, Where(ray="stand-in")) as workers:
        return dict(workers.map(keys))


def test_a_key_is_not_blamed_for_idle_workers_that_went_with_their_node(monkeypatch):
    node, keys = Node(), [*"abcdefgh", "fatal"]
    assert on(node, monkeypatch, keys) == {key: key for key in keys}
    assert len(node.dead) > 3


@pytest.mark.parametrize(("starts", "message"), [("dead", "die as soon as"), ("never", "no worker has been")])
def test_workers_that_cannot_start_end_the_wait(monkeypatch, starts, message):
    monkeypatch.setattr(pool, "_PATIENCE", 0.05 if starts == "never" else 60)
    with pytest.raises(InputError, match=f"--nodes: .*{message}"):
        on(Node(starts), monkeypatch, range(10))


def test_a_node_with_another_garagelab_refuses_to_work():
    with pytest.raises(InputError, match="same release"):
        Node().read(Worker(pickle.dumps(abs), "another").answer(ROLL_CALL))


def test_a_packed_job_finds_copies_of_its_files_with_their_neighbours(tmp_path, monkeypatch):
    files = [tmp_path / name for name in ("a/x", "b/x", "a/deep/y")]
    for file in files:
        file.parent.mkdir()
        file.write_text(str(file))
    job = Cargo(tuple(files), {"pkg/m.py": files[0]}).pack(
        {"in": files, "other": Path("z")}, tmp_path / "node"
    )
    for file in files:
        file.unlink()
    monkeypatch.chdir(tmp_path / "node")
    copies = unpack(job)
    assert [file.read_text() for file in copies["in"]] == list(map(str, files))
    assert (copies["in"][0].parent / "deep/y", copies["other"]) == (copies["in"][2], Path("z"))
    assert Path("pkg/m.py").read_text() == str(files[0])


@pytest.mark.skipif(find_spec("ray") is None, reason="needs the cluster extra")
def test_a_cluster_that_is_not_there_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "_KNOCK", 0.05)
    with socket.socket() as closed, socket.create_server(("127.0.0.1", 0)) as mute:
        closed.bind(("127.0.0.1", 0))
        cases = [(f"127.0.0.1:{port.getsockname()[1]}", "no cluster answers") for port in (closed, mute)]
        for address, message in [*cases, ("local", "HOST:PORT"), ("", "HOST:PORT")]:
            with pytest.raises(InputError, match=message), open_pool(abs, Where(1, address)):
                pass


def test_without_ray_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(InputError, match=r"pip install .*cluster"), open_pool(abs, Where(ray="auto")):
        pass
