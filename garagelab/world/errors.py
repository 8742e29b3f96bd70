"""The errors and warnings that bad input and a missing extra raise."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec
from numbers import Integral
from os import PathLike
from typing import Any

_LONG_WORD = re.compile(r"(?<!\S)(\S{150})\S{4,}(\S{150})")  # longer than any path that a person would read


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place in it, and the fix."""

    def __init__(self, source: str | PathLike[str], problem: str, mend: str, place: str = "") -> None:
        # All four go to the base class so that the error survives the trip back from a worker process.
        super().__init__(str(source), problem, mend, place)
        self.source, self.problem, self.mend, self.place = str(source), problem, mend, place

    def __str__(self) -> str:
        place = self.place if self.place.isprintable() else repr(self.place)  # it may be a user's key
        where = f"{self.source}, {place}" if place else self.source
        message = f"{where}: {self.problem.rstrip('.')}. {self.mend.rstrip('.')}"
        return _LONG_WORD.sub(r"\1...\2", message) + ("" if self.mend.endswith("?") else ".")


class KeywordError(InputError):
    """In an argument of a job. Its place is the keyword, which the command line shows as the flag."""


class GaragelabWarning(UserWarning):
    """Something that the user should know, though the work goes on."""


def warn(message: str) -> None:
    """The commands print it as one line on standard error."""
    warnings.warn(message, GaragelabWarning, stacklevel=2)


@contextmanager
def warnings_to(receive: Callable[[str], object]) -> Iterator[None]:
    """The text of each of ours goes there. Other warnings are shown as before."""
    others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, GaragelabWarning):
            receive(str(message))
        else:
            others(message, category, *where, **more)

    with warnings.catch_warnings(action="always", category=GaragelabWarning):
        warnings.showwarning = show
        yield


def check_count(job: str, keyword: str, count: object, least: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise KeywordError(job, f"{count!r} will not do", f"Give a whole number, at least {least}", keyword)


def nearest_name(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a slip for."""
    # Matching takes quadratic time, so only the start of a very long name is used.
    return next(iter(get_close_matches(name[:200], list(known), n=1, cutoff=cutoff)), None)


def require(extra: str, *modules: str) -> None:
    """Say in one line how to install an extra, if any of these modules of it is missing."""
    for module in modules:
        if find_spec(module) is None:
            mend = f'In the garagelab folder, run: pip install ".[{extra}]"'
            raise InputError(f"the {extra} extra", f"{module} is not installed", mend)
