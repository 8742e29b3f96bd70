"""Keywords that a garage shares with the flags of `build`. It imports nothing, so that `--help` is quick."""

from typing import Literal

Light = Literal["bright", "clear", "moderate", "dim"]
Parking = Literal["square", "parallel", "angled"]
Phase = Literal["cruise", "manoeuvre", "leave"]  # along the lanes, into a bay, or out of one
