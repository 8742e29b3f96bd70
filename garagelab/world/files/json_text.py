"""JSON as people edit it, within limits."""

import json
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from garagelab.world.errors import InputError
from garagelab.world.files.limits import JSON_VALUES, NESTING

# An unclosed string or comment matches too, or each of its quotes would start another search to the end.
_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_TYPED = re.compile(rf'{_STRING}|[“„”][^“”"\n]*+[“”"]?|//.*+|/\*(?s:.*?)(?:\*/|\Z)|[\xa0\u200b−–]')
_LAST_COMMA = re.compile(rf"{_STRING}|,(?=\s*+[\]}}])")


def parse_json(text: str, path: Path) -> object:
    JSON_VALUES.check(sum(map(text.count, ",[{")), path)
    try:
        with suppress(json.JSONDecodeError):
            return json.loads(text, object_pairs_hook=_without_repeats)
        return json.loads(_strict(text), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        mend = "Correct the syntax there"
        if "escape" in error.msg:
            mend = "A backslash is an escape: write a path with /"
        elif text[error.pos : error.pos + 1] == "'":
            mend = "Put text between double quotes"
        raise InputError(path, f"not valid JSON ({error.msg})", mend, place) from None
    except RecursionError:
        raise NESTING.refusal(path) from None
    except ValueError as error:
        problem = f"cannot be parsed ({str(error).partition(';')[0]})"
        raise InputError(path, problem, "Check that this is the right file") from None


def _strict(text: str) -> str:
    """Without comments, last commas, curly quotes and typographic signs. Lines and columns stay."""
    return _LAST_COMMA.sub(lambda found: " " if found[0] == "," else found[0], _TYPED.sub(_mended, text))


def _mended(found: re.Match[str]) -> str:
    piece = found[0]
    if piece[0] == '"':
        return piece
    if piece[0] in "“„”":
        return re.sub("[“„”]", '"', piece)
    return "-" if piece in "−–" else "\n".join(" " * len(line) for line in piece.split("\n"))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {twice[:40]!r} is given twice")
    return mapping
