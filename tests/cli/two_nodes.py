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


def start_node(*words):
    """Under a mount that hides the user's files."""
    ray = [Path(sys.executable).with_name("ray"), "start", "--node-ip-address=127.0.0.1", "--num-cpus=1"]
    ray += ["--disable-usage-stats", "--object-store-memory=80000000", "--include-log-monitor=false"]
    hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', HOME]
    line = [*hidden, *ray, *words]
    subprocess.run(line, env=os.environ | QUIET, check=True, stdout=sys.stderr, start_new_session=True)


def evaluate(out, words, address=HEAD):
    line = [sys.executable, "-m", "garagelab", "evaluate", *words, f"--ray={address}", f"--out={out}"]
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
    process, facts = evaluate("killed", words), {}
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


def main(words, marks):
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    assert os.getpid() == 1, "the end of this process must end every process of the cluster"
    assert [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] == ["lo"]
    # As few processes as will do: a node gives up if its agents take 15 s to start.
    spare = "--include-dashboard=false", "--no-monitor", "--ray-client-server-port=0"
    start_node("--head", f"--port={HEAD.split(':')[1]}", *spare)
    start_node(f"--address={HEAD}")
    runs = {"calm": ended(evaluate("calm", words, "auto"))}
    assert runs["calm"]["status"] == 0, runs["calm"]["err"]
    (SIGNALS / "begun").unlink(missing_ok=True)
    runs["killed"] = with_kills(words, marks)
    print(json.dumps(runs))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
