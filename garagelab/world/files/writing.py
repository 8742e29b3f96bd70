"""Writing results. No file is ever half-written, and nothing of anyone else's is destroyed.

A command replaces or removes only the files that the same command wrote and that nobody has edited. Whatever
else is in its way is set aside, with a warning.
"""

import errno
import io
import itertools
import os
import re
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TypeVar

from garagelab.world.errors import InputError, warn, warnings_to
from garagelab.world.files.receipts import (
    RECEIPTS,
    Provenance,
    Receipt,
    append_receipts,
    attach_receipt,
    digest_of,
    is_protected,
    read_receipts,
    store_receipts,
)

SET_ASIDE = "set-aside"

Sweep = Callable[[Receipt], bool]
_Given = TypeVar("_Given")
_Answer = TypeVar("_Answer")

_SCRATCH, _STAGE, _ALIVE = ".writing-", "staged", "alive"  # a scratch folder, and what it holds
_STAGE_IN_A_PATH = re.compile(rf"{re.escape(_SCRATCH)}\w+[/\\]{_STAGE}\b[/\\]?")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LONG_LIST = 32_000  # bytes of receipts, past which a few more are appended rather than sorted in
_LONGEST_NAME = 255  # bytes, on common file systems
_MOST_NAMED = 6  # files that get a warning each
_PATIENCE = 30.0  # s to wait for a folder's lock, which `flock FOLDER garagelab ...` would hold for ever


class WriteError(InputError, OSError):
    """A file or folder that could not be written."""


def everything(receipt: Receipt) -> bool:
    """The sweep of a command whose earlier files would all pass for this run's."""
    return True


@contextmanager
def staged_folder(
    folder: Path, by: str = "", *, sweep: Sweep | None = None, stale: Iterable[Path] = ()
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block finishes.

    Entering it proves that `folder` can be written, so enter it before the long work. `by` names the command.
    Of its earlier files that are not written again, those that `sweep` picks are removed. `stale` are files
    in `folder` that would pass for this run's; those that no command wrote as they are get set aside.
    """
    with _staging(folder, by, sweep, [file.relative_to(folder).as_posix() for file in stale]) as stage:
        _clear_abandoned(folder)
        yield stage


def write_file(path: Path, content: str | bytes, by: str = "") -> None:
    """One file, by the same rule."""
    with _staging(path.parent, by, None, []) as stage, naming_failures(path):
        (stage / path.name).write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Round whatever writes `path`."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise _failure(path, error) from None


def with_warnings(job: Callable[[_Given], _Answer], given: _Given) -> tuple[_Answer, list[str]]:
    """For a job that writes from a worker process: its answer, and the warnings for its parent to give."""
    ours: list[str] = []
    with warnings_to(ours.append):
        return job(given), ours


def blocks_folder(path: Path) -> bool:
    return os.path.lexists(path) and not os.path.isdir(path)


def try_lock(file: IO[bytes] | int) -> bool | None:
    """Whether the lock was free, or None where there are no locks. Closing the file, or a kill, lifts it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            return None  # some network file systems
        return True
    return None


@contextmanager
def _staging(folder: Path, by: str, sweep: Sweep | None, stale: list[str]) -> Iterator[Path]:
    made = not os.path.exists(folder)
    scratch = _make_scratch(folder)
    try:
        with ExitStack() as stack:
            stack.callback(shutil.rmtree, stage := scratch / _STAGE, ignore_errors=True)
            with naming_failures(folder):
                _show_life(scratch, stack)
                stage.mkdir()
            try:
                yield stage
            except OSError as error:
                if isinstance(error, InputError) or not (file := _being_written(error, stage)):
                    raise
                raise _failure(folder / file, error) from None
            _Commit(folder, stage, by, sweep, stale).run()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if made:
            with suppress(OSError):  # it holds something
                folder.rmdir()


def _make_scratch(folder: Path) -> Path:
    try:
        for _ in range(3):  # another command may remove the folder while it is empty
            _make_folder(folder)
            with suppress(FileNotFoundError):
                return folder / Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder)).name
        raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
    except InputError:
        raise
    except OSError as error:
        raise _failure(folder, error, "cannot write here") from None


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            _final_name(folder), "a file is in the way of this folder", "Choose another folder"
        ) from None
    except OSError as error:
        raise _failure(folder, error, "cannot write here") from None


def _show_life(scratch: Path, stack: ExitStack) -> None:
    """The file gets its name once it is locked, so one of that name with no lock was left by a kill."""
    if try_lock(stack.enter_context((scratch / "new").open("wb"))):
        (scratch / "new").rename(scratch / _ALIVE)


def _clear_abandoned(folder: Path) -> None:
    for alive in list(folder.glob(f"{_SCRATCH}*/{_ALIVE}")):
        with suppress(OSError), alive.open("r+b") as file:
            if try_lock(file) and not alive.parent.is_symlink():
                shutil.rmtree(alive.with_name(_STAGE), ignore_errors=True)
                shutil.rmtree(alive.parent)


@contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):  # Windows cannot open a folder
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            deadline = time.monotonic() + _PATIENCE
            while try_lock(handle) is False and time.monotonic() < deadline:
                time.sleep(0.005)
        yield


def _being_written(error: OSError, stage: Path) -> Path | None:
    """The place in `stage` that an error is about. On a full disk only the open file can tell."""
    names = [error.filename2, error.filename]
    if error.errno in (*_NO_ROOM, errno.EIO) and error.filename is None:
        frames = reversed([frame for frame, _ in traceback.walk_tb(error.__traceback__)])
        files = [
            value for frame in frames for value in frame.f_locals.values() if isinstance(value, io.IOBase)
        ]
        names = [getattr(file, "name", None) for file in files] + [stage] * (error.errno in _NO_ROOM)
    paths = (Path(name).absolute() for name in names if isinstance(name, str | Path))
    return next((p.relative_to(stage.absolute()) for p in paths if p.is_relative_to(stage.absolute())), None)


def _final_name(path: Path) -> str:
    return str(Path(_STAGE_IN_A_PATH.sub("", str(path))))


def _failure(path: Path, error: OSError, problem: str = "cannot be written") -> WriteError:
    mend = "Make room, or write elsewhere" if error.errno in _NO_ROOM else "Choose another folder"
    mend = "Choose a shorter name" if error.errno == errno.ENAMETOOLONG else mend
    failure = WriteError(_final_name(path), f"{problem} ({error.strerror or error})", mend)
    failure.errno = error.errno
    return failure


class _Commit:
    """Moves staged files in. Their receipts go first, so after a kill both the old and the new are known."""

    def __init__(self, folder: Path, stage: Path, by: str, sweep: Sweep | None, stale: list[str]) -> None:
        self._folder, self._root, self._stage = folder, folder.resolve(), stage
        self._by, self._command, self._sweep, self._stale = by, by.partition(" ")[0], sweep, stale
        self._places = sorted(_files_in(stage))
        self._notes: dict[str, str] = {}

    def run(self) -> None:
        if _STAGE_IN_A_PATH.search(str(self._root)):  # the outer stage gives receipts when it moves in
            self._check()
            self._move_in(self._places)
            return
        if not (self._places or self._sweep or self._stale):
            return
        self._new = {
            place: Receipt(place, self._by, digest_of(self._stage / place)) for place in self._places
        }
        self._listed = [
            receipt
            for receipt in self._new.values()
            if self._by or not attach_receipt(self._stage / receipt.place, receipt.digest)
        ]
        try:
            with _taking_turns(self._root):
                self._check()
                try:
                    self._carry_out()
                except KeyboardInterrupt:
                    self._carry_out()  # or new files would lie among old ones
                    raise
        finally:
            self._tell()

    def _check(self) -> None:
        """All that can be foreseen, before anything moves."""
        # With no command, the user named the file itself: `--out FOLDER` is a slip, and /dev/null must stay.
        for target in (self._folder / place for place in self._places if not self._by):
            if os.path.exists(target) and not (target.is_file() or (target.is_symlink() and target.is_dir())):
                problem = f"{'a folder' if target.is_dir() else 'a device or pipe'} has this file's name"
                raise InputError(_final_name(target), problem, "Move it, or write elsewhere")
        blocked = tuple(f"{place}/" for place in self._in_place_of_folders())
        for parent, place in {os.path.dirname(place): place for place in self._places}.items():
            if place.startswith(blocked):
                continue
            _make_folder(self._folder / parent)
            if not os.access(self._folder / parent, os.W_OK):
                raise _failure(self._folder / place, OSError(errno.EACCES, os.strerror(errno.EACCES)))

    def _in_place_of_folders(self) -> list[str]:
        """The files and dead links that lie where a folder is needed."""
        inner = {Path(parent) for parent in set(map(os.path.dirname, self._places))}
        needed = {folder.as_posix() for parent in inner for folder in (parent, *parent.parents)}
        return sorted(place for place in needed if blocks_folder(self._root / place))

    def _carry_out(self) -> None:
        """From whatever is still staged, so it can be begun again at any point."""
        waiting = [place for place in self._places if (self._stage / place).exists()]
        taken = [place for place in waiting if os.path.lexists(self._root / place)]
        blocking = self._in_place_of_folders()
        if not (taken or blocking or self._sweep or self._stale) and self._appended():
            self._move_in(waiting)
            return
        known, earlier = Provenance(), read_receipts(self._root)
        stale = [p for p in self._stale if p not in self._new and os.path.lexists(self._root / p)]
        strange = {place: "" for place in stale if not known.writers(self._root / place)}
        strange |= dict.fromkeys(blocking, "")
        for place in taken:
            if self._command in (writers := known.writers(file := self._root / place)):
                continue
            if digest_of(file) != self._new[place].digest:
                strange[place] = max(writers, default="")
            elif is_protected(file):
                waiting.remove(place)
        if strange and blocks_folder(self._root / SET_ASIDE):
            self._make_way_for_set_aside()
        homes = self._homes(strange, known)
        moved = [Receipt(homes[p], by, digest_of(self._root / p)) for p, by in strange.items() if by]
        self._store([*earlier, *self._listed, *moved], bool(self._listed or moved))
        for place, by in strange.items():
            self._set_aside(place, homes[place], by, known)
        swept = self._remove_earlier(earlier, known)
        self._move_in(waiting)
        gone = {*swept, *self._new, *homes.values()}
        kept = [r for r in earlier if r.place not in gone and os.path.lexists(f"{self._root}/{r.place}")]
        self._store([*kept, *self._listed, *moved], bool(self._listed or moved or kept != earlier))

    def _appended(self) -> bool:
        """A few new files among thousands need no look at the list."""
        if not self._listed:
            return True
        with suppress(OSError):
            if (self._root / RECEIPTS).stat().st_size > _LONG_LIST + 1000 * len(self._listed):
                append_receipts(self._root, self._listed)
                return True
        return False

    def _store(self, receipts: list[Receipt], changed: bool) -> None:
        if changed:
            with naming_failures(self._folder / RECEIPTS):
                store_receipts(self._root, receipts, self._stage.parent)

    def _homes(self, strange: dict[str, str], known: Provenance) -> dict[str, str]:
        """Where each file is set aside.

        Another command's has one home, in which it replaces that command's earlier one, so that two commands
        can take turns without a heap. The rest share a new numbered folder, unless the last holds just them.
        """
        homes = {}
        for place, by in strange.items():
            # A page stays where its links lead somewhere.
            home = f"{place[:-5]}.{by}.html" if place.endswith(".html") else f"{SET_ASIDE}/{by}/{place}"
            file = self._root / home
            fits = re.fullmatch(r"[a-z-]+", by) and len(os.fsencode(file.name)) <= _LONGEST_NAME
            if fits and (not os.path.lexists(file) or by in known.writers(file)):
                homes[place] = home
        if rest := [place for place in strange if place not in homes]:
            aside = self._root / SET_ASIDE
            number = max((int(path.name) for path in aside.glob("*") if path.name.isdecimal()), default=0)
            if not all(_are_alike(self._root / place, aside / str(number) / place) for place in rest):
                number += 1
            homes |= {place: f"{SET_ASIDE}/{number}/{place}" for place in rest}
        return homes

    def _make_way_for_set_aside(self) -> None:
        file = self._folder / SET_ASIDE
        names = (file.with_name(f"{SET_ASIDE}.{n}") for n in itertools.count(1))
        with naming_failures(file):
            moved = file.rename(next(name for name in names if not os.path.lexists(name)))
        self._notes[SET_ASIDE] = f"{file} is in the way of a folder, so it was renamed {moved}."

    def _set_aside(self, place: str, home: str, by: str, known: Provenance) -> None:
        file, target = self._root / place, self._root / home
        if by:
            why = f"was written by `{by.replace('-', ' ')}`"
        elif file.is_symlink():
            why = "is a link"
        elif (self._stage / place).is_dir():
            why = "is in the way of a folder"
        elif not file.is_file():
            why = f"is {'a folder' if file.is_dir() else 'a device or pipe'} in the way of a file"
        elif is_protected(file):
            why = "is read-only"
        else:
            why = "has been edited" if known.receipts(file) else "is not known to be this command's"
            why = "was saved by something else" if known.writers(file) else why
        _make_folder((self._folder / home).parent)
        with naming_failures(self._folder / home):
            if file.is_symlink() and not file.readlink().is_absolute():
                leads_to = file.parent.resolve() / file.readlink()
                target.symlink_to(os.path.relpath(leads_to, target.parent.resolve()))
                file.unlink()
            else:
                _move(file, target)
        self._notes[place] = f"{self._folder / place} {why}, so it was set aside as {self._folder / home}."

    def _remove_earlier(self, earlier: list[Receipt], known: Provenance) -> set[str]:
        """The places whose receipts have ended."""
        ours = (r for r in earlier if r.command == self._command and not r.place.startswith(f"{SET_ASIDE}/"))
        places = {r.place for r in ours if r.place not in self._new and self._sweep and self._sweep(r)}
        for place in sorted(places):
            file = self._root / place
            # What lies behind a linked folder may be another folder's too.
            if not (os.path.lexists(file) and file.parent.resolve().is_relative_to(self._root)):
                continue
            if self._command not in (writers := known.writers(file)):
                if not writers:
                    self._notes[place] = (
                        f"{self._folder / place} is of an earlier run, but was changed, so it stays."
                    )
                continue
            with naming_failures(self._folder / place):
                file.unlink()
            with suppress(OSError):  # it holds something else
                for parent in Path(place).parents[:-1]:
                    (self._root / parent).rmdir()
        return places

    def _move_in(self, places: list[str]) -> None:
        for parent in {os.path.dirname(place) for place in places}:
            _make_folder(self._folder / parent)  # which the sweep may have emptied and removed
        for place in places:
            with naming_failures(target := self._folder / place):
                _move(self._stage / place, target)

    def _tell(self) -> None:
        notes = list(self._notes.values())
        if len(notes) > _MOST_NAMED:
            more = f"{len(notes) - _MOST_NAMED + 1} more files were kept too"
            notes[_MOST_NAMED - 1 :] = [f"{more}, in {self._folder / SET_ASIDE} or where they were."]
        for note in notes:
            warn(note)


def _files_in(stage: Path) -> Iterator[str]:
    for parent, folders, files in os.walk(stage):
        folders[:] = [name for name in folders if not name.startswith(_SCRATCH)]  # a killed worker's
        inner = Path(parent).relative_to(stage)
        yield from ((inner / name).as_posix() for name in files)


def _are_alike(file: Path, other: Path) -> bool:
    plain = not (file.is_symlink() or other.is_symlink())
    return plain and (digest := digest_of(other)) != "" and digest == digest_of(file)


def _move(file: Path, target: Path) -> None:
    try:
        os.replace(file, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # A linked folder leads to another disk.
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=target.parent) as scratch:
            os.replace(shutil.copy2(file, Path(scratch, target.name), follow_symlinks=False), target)
        file.unlink()
