"""What is wrong with the planar LiDAR."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from garagelab.world.errors import InputError, nearest_name
from garagelab.world.files.model import Model

_OPTION = "--fault"
_QUALIFIES = {"skipping": "skip", "skipped": "skip", "burst_length": "bursts", "blocked_at": "blocked"}


class Faults(Model):
    """All are off by default, and any may be combined."""

    offset: float = Field(0.0, ge=-500, le=500, description="cm added to every range")
    skip: float = Field(0.0, ge=0, le=1, description="share of the readings that are lost, from 0 to 1")
    skipping: Literal["even", "random"] = Field("even", description="how the lost readings are spaced")
    skipped: Literal["ranges", "scans"] = Field("ranges", description="what counts as one reading")
    noise: float = Field(0.0, ge=0, le=500, description="cm, standard deviation added to a range")
    bursts: float = Field(0.0, ge=0, le=1, description="share of the time with no scans, from 0 to 1")
    burst_length: float = Field(1.0, ge=0.1, le=600, description="s that each burst lasts")
    delay: float = Field(0.0, ge=0, le=60, description="s by which scans are late")
    blocked: float = Field(0.0, ge=0, le=360, description="degrees, the width of a sector with no readings")
    blocked_at: float = Field(0.0, ge=-360, le=360, description="degrees from straight ahead to the left")
    stuck: float | None = Field(None, ge=0, description="s from which the same scan is repeated")

    def phrases(self) -> list[str]:
        """One for each fault that is on."""
        spacing = "evenly" if self.skipping == "even" else "at random"
        faults = (
            (
                self.offset,
                f"every range {abs(self.offset):g} cm too {'long' if self.offset > 0 else 'short'}",
            ),
            (self.skip, f"{100 * self.skip:g}% of {self.skipped} skipped {spacing}"),
            (self.noise, f"{self.noise:g} cm more noise"),
            (
                self.bursts,
                f"no scans for {100 * self.bursts:g}% of the time, in bursts of {self.burst_length:g} s",
            ),
            (self.delay, f"scans {self.delay:g} s late"),
            (self.blocked, f"a blocked sector of {self.blocked:g}° at a bearing of {self.blocked_at:g}°"),
            (self.stuck is not None, f"stuck from {self.stuck or 0:g} s"),
        )
        return [phrase for on, phrase in faults if on]


def read_faults(options: Iterable[str]) -> Faults:
    """From the values of `--fault`, each NAME=VALUE or several with commas between."""
    given: dict[str, str] = {}
    for pair in (pair for option in options for pair in option.split(",")):
        written, _, value = (part.strip() for part in pair.partition("="))
        name = _known(written)
        if not value:
            about = Faults.model_fields[name].description
            raise InputError(_OPTION, f"{written} has no value", f"Write {written}=VALUE ({about})")
        if name in given:
            raise InputError(_OPTION, f"{written} is given twice", "Give each fault once")
        given[name] = value
    faults = Faults.checked(given, _OPTION)
    for name, fault in _QUALIFIES.items():
        if name in given and fault not in given:
            raise InputError(_OPTION, f"{name} does nothing alone", f"Add {_OPTION} {fault}=VALUE")
    return faults


def _known(written: str) -> str:
    name, names = written.lower().replace("-", "_"), Faults.model_fields
    if name not in names:
        hint = f"Did you mean {near}? " if (near := nearest_name(name, names)) else ""
        raise InputError(_OPTION, f"there is no fault {written!r}", f"{hint}Choose from: {', '.join(names)}")
    return name
