"""How hard a scenario is, from the scenario alone."""

from typing import Literal

Level = Literal["easy", "medium", "hard", "extreme"]
