"""Starts a driver's process, and ends it with all its descendants once garagelab lets go of it, or dies.

It is run as a script, with nothing but the standard library: `keeper.py LIFELINE FILE PROGRAM WORD...`.
LIFELINE is a socket's descriptor. The process's fate is written there, and its closing is the sign to end.
FILE is removed at the end.
"""

import ctypes
import os
import select
import signal
import sys
import time
from collections.abc import Callable

_TO_END = 1.0  # s between SIGTERM and SIGKILL
_PR_SET_CHILD_SUBREAPER = 36
# A worker or Python itself ignores or blocks these, which the process must not inherit.
_RESTORED = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE, signal.SIGXFSZ)


def main(lifeline: int, file: str, program: str, words: list[str]) -> None:
    os.set_inheritable(lifeline, False)
    for each in _RESTORED:
        signal.signal(each, signal.SIG_IGN)
    # There are two of us, so that either may be killed: Ray kills the children of a worker that it ends.
    _adopt_orphans()
    if inner := os.fork():
        _let_go_of_streams()
        os.waitpid(inner, 0)
    else:
        _adopt_orphans()
        _attempt(os.write, lifeline, _keep(lifeline, program, words).encode())
    _kill_children()
    _attempt(os.unlink, file)


def _keep(lifeline: int, program: str, words: list[str]) -> str:
    """Gives the exit status, negative for a signal, or else why it did not start."""
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    try:
        child = os.posix_spawn(program, words, os.environ, setpgroup=0, setsigdef=_RESTORED)
    except OSError as error:
        return str(error.strerror)
    _let_go_of_streams()
    deadline = None
    while (ended := os.waitpid(-1, os.WNOHANG))[0] != child:
        if ended[0]:  # an orphan
            continue
        if deadline is None:
            ready = select.select([woken, lifeline], [], [])[0]
        elif not (ready := select.select([woken], [], [], max(deadline - time.monotonic(), 0))[0]):
            break
        if woken in ready:
            os.read(woken, 4096)
        if lifeline in ready:
            _attempt(os.killpg, child, signal.SIGTERM)
            deadline = time.monotonic() + _TO_END
    _attempt(os.killpg, child, signal.SIGKILL)
    return str(os.waitstatus_to_exitcode(ended[1]) if ended[0] else -signal.SIGKILL)


def _adopt_orphans() -> None:
    """So that even a daemon, which has left the process group, stays within reach."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _let_go_of_streams() -> None:
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nothing, stream)


def _kill_children() -> None:
    """As each dies, its own children become ours."""
    while _attempt(os.waitpid, -1, os.WNOHANG) and os.path.isdir("/proc"):
        children = [int(pid) for pid in os.listdir("/proc") if pid.isdigit() and _is_child(pid)]
        if not (killed := [pid for pid in children if _attempt(os.kill, pid, signal.SIGKILL)]):
            return
        for pid in killed:
            _attempt(os.waitpid, pid, 0)


def _is_child(pid: str) -> bool:
    try:
        with open(f"/proc/{pid}/stat", "rb") as stat:
            return int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid()
    except (OSError, IndexError):
        return False


def _attempt(call: Callable[..., object], *arguments: object) -> bool:
    """Whatever it concerns may be gone already."""
    try:
        call(*arguments)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4:])
    os._exit(0)
