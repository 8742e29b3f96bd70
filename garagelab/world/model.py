"""The base of all settings and stored records."""

from collections.abc import Sequence
from os import PathLike
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from garagelab.world.errors import InputError


class Model(BaseModel):
    """Frozen, finite, and strict about keys, so that a typo never passes silently."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def checked(cls, data: object, source: str | PathLike[str]) -> Self:
        """Validate what a user wrote, turning the first complaint into an `InputError`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            # A misspelt key is also a missing one; the misspelling is the more useful of the two.
            first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        place = _key_path(first["loc"])
        if first["type"] == "extra_forbidden":
            keys = f" The keys are {', '.join(cls.model_fields)}" if len(first["loc"]) == 1 else ""
            raise InputError(source, "unknown key", f"Remove it or mend its spelling.{keys}", place)
        if first["type"] == "missing":
            raise InputError(source, "this is missing", "Add it", place)
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if isinstance(first["input"], str | int | float):
            problem += f", not {str(first['input'])[:40]!r}"
        raise InputError(source, problem[0].lower() + problem[1:], "Correct the value", place)


def _key_path(location: Sequence[str | int]) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in location).lstrip(".")
