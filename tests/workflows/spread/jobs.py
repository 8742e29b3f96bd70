"""Stand-in jobs, in a module that a worker imports quickly."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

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
        if key == "bad":
            raise InputError("file", "it is bad", "Mend it")
        return os.getpid(), key * key if isinstance(key, int) else key

    def calls(self):
        return self.log.read_text().split()
