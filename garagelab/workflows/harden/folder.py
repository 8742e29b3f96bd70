"""The folder that a search writes as it goes. It may hold an earlier search's files, and the user's."""

import hashlib
import itertools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from garagelab.world.files.writing import staged_folder, write_file
from garagelab.world.garage.scenario import Scenario

SCENARIOS, DESIGNED, PLANS = "scenarios", "designed", "plans"
_RECEIPTS = ".harden.sha256"  # a line for each file written: its digest, its search and its place


class Folder:
    """A file is ours only while it has a receipt, so one that the user has edited is theirs."""

    def __init__(self, path: Path, search: str) -> None:
        """`search` is a fingerprint. An interrupted search's files stay while that same one goes on."""
        self._path, self._search = path, search
        for inner in (SCENARIOS, DESIGNED):
            # This says now, not after the first find, if it cannot be written.
            with staged_folder(path / inner):
                pass
        self._written: set[str] = set()
        self._earlier: dict[str, str] = {}  # the search of each file that we found here
        with suppress(FileNotFoundError):
            for line in (path / _RECEIPTS).read_text(encoding="utf-8", errors="replace").splitlines():
                with suppress(ValueError, OSError):  # the line was cut short, or the file has gone
                    digest, of, place = line.split(" ", 2)
                    file = (path / place).resolve()
                    if file.is_relative_to(path.resolve()) and _digest(file) == digest:
                        self._earlier[place] = of

    def name_for(self, index: int) -> str:
        """For a run's files, where none of the user's has that name."""
        names = (f"{index:04d}" + f"-{n}" * (n > 1) for n in itertools.count(1))
        places = (f"{SCENARIOS}/{{}}.json", f"{DESIGNED}/{{}}.json", f"{PLANS}/{{}}.yaml")
        return next(name for name in names if not any(self._is_theirs(p.format(name)) for p in places))

    def save(self, folder: str, name: str, scenario: Scenario) -> None:
        with self.writing() as stage:
            scenario.save(stage / folder / f"{name}.json")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """A scratch folder. Just before its files move in, those of any other search go."""
        with staged_folder(self._path) as stage:
            yield stage
            self._remove([place for place, of in self._earlier.items() if of != self._search])
            places = [file.relative_to(stage).as_posix() for file in stage.rglob("*") if file.is_file()]
            with (self._path / _RECEIPTS).open("a", encoding="utf-8") as receipts:
                receipts.write(f"\n{self._receipts(stage, places)}")
            self._written.update(places)

    def finish(self) -> None:
        """Of what searches have written, leave only what this one has."""
        self._remove([place for place in self._earlier if place not in self._written])
        there = [place for place in self._written if (self._path / place).is_file()]
        write_file(self._path / _RECEIPTS, self._receipts(self._path, there))
        (self._path / SCENARIOS).mkdir(exist_ok=True)  # even empty, it says where the suite is

    def strangers(self) -> list[Path]:
        """The user's files that will pass for this search's scenarios."""
        files = sorted(self._path.glob(f"{SCENARIOS}/[!.]*.json"))
        return [file for file in files if self._is_theirs(f"{SCENARIOS}/{file.name}")]

    def _is_theirs(self, place: str) -> bool:
        return (self._path / place).exists() and place not in self._earlier and place not in self._written

    def _receipts(self, root: Path, places: list[str]) -> str:
        return "".join(f"{_digest(root / place)} {self._search} {place}\n" for place in sorted(places))

    def _remove(self, places: list[str]) -> None:
        for place in places:
            del self._earlier[place]
            (self._path / place).unlink(missing_ok=True)
            for parent in Path(place).parents[:-1]:
                with suppress(OSError):  # it holds something else
                    (self._path / parent).rmdir()


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
