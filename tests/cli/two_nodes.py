"""Run by test_evaluate_on_ray.py, as the first process of namespaces that have only loopback.

It starts a Ray cluster of two nodes, runs each command on it, and prints what happened as JSON.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

HEAD = "127.0.0.1:6399"
HOME, SIGNALS = Path("home").resolve(), Path("signals").resolve()
QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def serve():
    """Ray's own way to have several nodes on one machine, with as few processes as will do."""
    from ray.cluster_utils import Cluster

    node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 80_000_000}
    node |= {"include_dashboard": False, "include_log_monitor": False, "no_monitor": True}
    cluster = Cluster()
    cluster.add_node(gcs_server_port=int(HEAD.split(":")[1]), **node)
    cluster.add_node(**node)
    print("up", flush=True)
    signal.pause()


def start_cluster():
    """Under a mount that hides the user's files."""
    hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', HOME]
    line = [*hidden, sys.executable, __file__]
    cluster = subprocess.Popen(line, env=os.environ | QUIET, stdout=subprocess.PIPE, start_new_session=True)
    assert b"up\n" in cluster.stdout
    return cluster


def begin(command, out, words, address=HEAD):
    line = [sys.executable, "-m", "garagelab", command, *words, f"--ray={address}", f"--out={out}"]
    return subprocess.Popen(line, cwd=HOME, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def ended(process):
    out, err = process.communicate()
    return {"status": process.returncode, "out": out, "err": err}


def raylet_of(pid):
    return next(parent for parent in psutil.Process(pid).parents() if parent.name() == "raylet")


def held_worker(process, mark, times):
    """The process that is in that episode, once the episode has begun so many times."""
    while process.poll() is None:
        log = (SIGNALS / "begun").read_text() if (SIGNALS / "begun").exists() else ""
        pids = [int(line.split()[2]) for line in log.splitlines() if line.startswith(f"Creep {mark} ")]
        if len(pids) == times:
            return pids[-1]
        time.sleep(0.05)
    raise AssertionError(ended(process))


def with_kills(words, marks):
    """Kill the worker in one episode. In another, kill the second node with all that runs on it."""
    for mark in marks:
        (SIGNALS / f"hold-{mark}").touch()
    process, facts = begin("evaluate", "killed", words), {}
    pids = {mark: held_worker(process, mark, 1) for mark in marks}  # so each node holds one
    nodes = {mark: raylet_of(pid) for mark, pid in pids.items()}
    facts["nodes"] = len(set(nodes.values()))
    facts["finished"] = (HOME / "killed/journal.jsonl").read_text().count("\n") - 1
    on_head, on_second = sorted(marks, key=lambda mark: nodes[mark].create_time())
    for victim in [nodes[on_second], *nodes[on_second].children(recursive=True)]:
        victim.kill()
    os.kill(pids[on_head], signal.SIGKILL)
    for mark in marks:
        (SIGNALS / f"hold-{mark}").unlink()
    return ended(process) | facts


def main(command, words, marks):
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    assert os.getpid() == 1, "the end of this process must end every process of the cluster"
    assert [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] == ["lo"]
    cluster = start_cluster()
    runs = {"calm": ended(begin(command, "calm", words, "auto"))}
    assert runs["calm"]["status"] == 0, runs["calm"]["err"]
    (SIGNALS / "begun").unlink(missing_ok=True)
    if marks:
        runs["killed"] = with_kills(words, marks)
    assert cluster.poll() is None
    print(json.dumps(runs))


if __name__ == "__main__":
    if sys.argv[1:]:
        main(*json.loads(sys.argv[1]))
    else:
        serve()
