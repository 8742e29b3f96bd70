"""What a user's driver returns, as the plain values that the car, the log and the report rely on.

Whatever has one clear meaning is converted, such as an array of one number. Anything else is `UnusableError`.
"""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar, get_args

import numpy as np

from garagelab.agents.seeing import BY_BOTH, BY_CAMERA, BY_LIDAR, SeeingThoughts
from garagelab.world.files.plugins import printable
from garagelab.world.geometry import Floats, Pose
from garagelab.world.protocols import Thoughts
from garagelab.world.sensors.frames import Claim, Command, Mount

Value = TypeVar("Value")

_CLAIMS = get_args(Claim)
_LARGEST_DEMAND = 1e3  # m/s, rad or m: beyond any car's limits, and within every record's number format
_FARTHEST = 1e8  # m, beyond any map's coordinates


class UnusableError(Exception):
    """Its message follows "returned"."""


def plain_command(command: object) -> Command:
    if not isinstance(command, Command):
        raise UnusableError(f"{type(command).__name__}, not a Command")
    if not (isinstance(command.claim, str) and command.claim in _CLAIMS):
        raise UnusableError(f"the claim {_shown(command.claim)}, which is none of {', '.join(_CLAIMS)}")
    return Command(
        _field(command, "speed", _demand, "a finite number"),
        _field(command, "steer", _demand, "a finite number"),
        _field(command, "signal", bool, "true or false"),
        _CLAIMS[_CLAIMS.index(command.claim)],
        _field(command, "reason", _text, "text"),
        None if command.mount is None else _field(command, "mount", _mount, "a Mount of finite numbers"),
    )


def plain_thoughts(given: object, last: Thoughts) -> Thoughts:
    """It shares no array with the driver. Its path is `last`'s own for as long as that is unchanged.

    NaN stands for what the driver does not know: the pose stays as it was, and a place or risk is left out.
    """
    if not isinstance(given, Thoughts):
        raise UnusableError(f"{type(given).__name__}, not Thoughts")
    path = _field(given, "path", lambda rows: _table(rows, 3), "rows of x, y and heading")
    sentences = {
        name: _field(given, name, _texts, "a sequence of text")
        for name in ("beliefs", "fired", "doing", "free_bays")
    }
    thoughts = Thoughts(
        pose=_field(given, "pose", lambda pose: _pose(pose) or last.pose, "a Pose of finite numbers"),
        path=last.path if np.array_equal(path, last.path) else path,
        tracks=_field(given, "tracks", lambda rows: _table(rows, 4), "rows of x, y, vx and vy"),
        chosen_bay=None if given.chosen_bay is None else _field(given, "chosen_bay", _text, "text"),
        risk=_field(given, "risk", _risks, "pairs of a name and a chance"),
        safe_speed=_field(given, "safe_speed", _speed_limit, "a number"),
        held_by=_field(given, "held_by", _text, "text"),
        **sentences,
    )
    if not isinstance(given, SeeingThoughts):
        return thoughts
    sources = _field(given, "sources", lambda each: np.array(each, np.int64), "whole numbers")
    if sources.shape != (len(thoughts.tracks),) or not set(sources) <= {BY_LIDAR, BY_BOTH, BY_CAMERA}:
        raise UnusableError(f"sources of {_shown(given.sources)}, which do not give one for each track")
    return SeeingThoughts(**{f.name: getattr(thoughts, f.name) for f in fields(Thoughts)}, sources=sources)


def _field(answer: object, name: str, plain: Callable[[Any], Value], wanted: str) -> Value:
    value = getattr(answer, name)
    try:
        return plain(value)
    except Exception:  # a value's own conversions can raise anything
        raise UnusableError(f"a {name} of {_shown(value)}, which is not {wanted}") from None


def _shown(value: object) -> str:
    try:
        return " ".join(reprlib.repr(value).split())
    except Exception:  # as for an integer of thousands of digits
        return f"type {type(value).__name__}"


def _number(value: Any) -> float:
    """An array or a tensor may hold the one number."""
    held = value.item() if hasattr(value, "item") else value
    if isinstance(held, str | bytes | bytearray) or not math.isfinite(number := float(held)):
        raise ValueError
    return number


def _demand(value: object) -> float:
    return min(max(_number(value), -_LARGEST_DEMAND), _LARGEST_DEMAND)


def _coordinate(value: object) -> float:
    if abs(number := _number(value)) > _FARTHEST:
        raise ValueError
    return number


def _is_unknown(value: object) -> bool:
    return isinstance(value, float | np.floating) and math.isnan(value)


def _pose(pose: Any) -> Pose | None:
    return None if any(map(_is_unknown, pose)) else Pose(*map(_coordinate, pose))


def _mount(mount: object) -> Mount:
    if not isinstance(mount, Mount):
        raise TypeError
    return Mount(*map(_demand, mount))


def _speed_limit(value: object) -> float | None:
    return None if value is None or value == math.inf or _is_unknown(value) else _demand(value)


def _text(value: object) -> str:
    return "" if value is None else printable(str(value))


def _texts(values: Any) -> tuple[str, ...]:
    """A lone sentence is one, not its letters."""
    return () if values is None else tuple(map(_text, [values] if isinstance(values, str) else values))


def _risks(risks: Any) -> tuple[tuple[str, float], ...]:
    pairs = () if risks is None else risks.items() if isinstance(risks, Mapping) else risks
    known = ((name, chance) for name, chance in pairs if not _is_unknown(chance))
    return tuple((_text(name), min(max(_number(chance), 0.0), 1.0)) for name, chance in known)


def _table(rows: object, columns: int) -> Floats:
    """Each row begins with a place. What follows it is 0 where it is missing or not a number."""
    given = np.asarray(() if rows is None else rows)
    if not given.size:
        return np.empty((0, columns))
    if given.dtype.kind not in "biuf" or given.ndim != 2 or given.shape[1] < 2:
        raise ValueError
    table = np.zeros((len(given), columns))
    table[:, : given.shape[1]] = given[:, :columns]
    table[:, 2:][np.isnan(table[:, 2:])] = 0.0
    table = table[~np.isnan(table).any(axis=1)]
    if not (np.abs(table) <= _FARTHEST).all():
        raise ValueError
    return table
