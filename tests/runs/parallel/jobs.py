"""Stand-in jobs, in a module that a worker imports quickly."""

import os
import re
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from garagelab.runs.parallel import timed
from garagelab.world.errors import InputError


@dataclass
class Square:
    """Notes each call in `log`. The key `once` kills the first worker that gets it, `always` every one."""

    log: Path

    def __call__(self, key):
        with self.log.open("a") as log:
            log.write(f"{key}\n")
        if key == "always" or (key == "once" and self.calls().count("once") == 1):
            os.kill(os.getpid(), signal.SIGKILL)
        if key == "sleeps":
            timed(time.sleep)(1e6)
        if key == "spins":  # in C, holding the GIL
            timed(re.match)("(a+)+b", "a" * 99)
        if key == "bad":
            raise InputError("file", "it is bad", "Mend it")
        return os.getpid(), key * key if isinstance(key, int) else key

    def calls(self):
        return self.log.read_text().split()
