"""What all reports share: the templates, and how outcomes and times are worded."""

import re
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from garagelab.platform.referee import bay_name

VERDICTS: dict[str, str] = {
    "parked": "Parked",
    "left": "Left",
    "collision": "Collision",
    "timeout": "Out of time",
    "no_free_bay": "No free bay",
    "fault": "Driver fault",
    "safe_stop": "Safe stop",
    "error": "Driver error",
}


def render(template: str, **context: object) -> str:
    """Fill in a file of `templates/`. Every value is escaped, so users' text stays text."""
    return _environment().get_template(template).render(context)


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def _units(text: str) -> str:
    """So that no line ends between a number and its unit."""
    return re.sub(r"(?<=\d) (?=(m|s|m/s)\b)", "\N{NO-BREAK SPACE}", text)


def _source(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(render=render, source=_source, verdicts=VERDICTS)
    environment.filters.update(bay=bay_name, clock=_clock, units=_units)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
