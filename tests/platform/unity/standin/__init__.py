"""A stand-in for the Unity player. It shares no code with the backend but ML-Agents' own messages.

It knows only what it is sent, and works in Unity's axes: x right, y up, z ahead, degrees clockwise.
"""

import os
import shlex
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

_REPOSITORY = Path(__file__).parents[4]


@contextmanager
def serving(fault=""):
    """Sets GARAGELAB_UNITY to a stand-in's executable, and yields its path. See `player.FAULTS`.

    Each stand-in that is started adds a line of its process id and arguments to `starts`, beside it.
    """
    from garagelab.platform.unity.player import close_idle

    with tempfile.TemporaryDirectory() as folder:
        executable = Path(folder, "garagelab.x86_64")
        root, python, starts = (
            shlex.quote(str(path)) for path in (_REPOSITORY, sys.executable, Path(folder, "starts"))
        )
        executable.write_text(
            f'#!/bin/sh\necho $$ "$@" >> {starts}\ncd {root}\n'
            f"OMP_NUM_THREADS=1 exec {python} -m {__name__}.player '{fault}' \"$@\"\n"
        )
        executable.chmod(0o755)
        with mock.patch.dict(os.environ, GARAGELAB_UNITY=str(executable)):
            try:
                yield executable
            finally:
                close_idle()
