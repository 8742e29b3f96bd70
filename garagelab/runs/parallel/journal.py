"""Finished jobs, kept on disk as they come, so that an interrupted command can go on."""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format
from garagelab.world.files.writing import staged_folder

Record = TypeVar("Record", bound=Model)

JOURNAL = "journal.jsonl"

_HEADER = b'{"format": 1, "holds": "garagelab journal"}\n'


class Journal(Generic[Record]):
    """A line of JSON for each job. A key must name everything that decides its record."""

    def __init__(self, path: Path, file: BinaryIO, kind: type[Record]) -> None:
        self._file = file
        self.records: dict[str, Record] = {}
        file.seek(0)
        line = file.readline()
        if _HEADER.startswith(line) and line != _HEADER:  # new, or cut short at once
            self._write(_HEADER[len(line) :])
            return
        _check_header(line, path)
        for line in file:
            with suppress(ValueError, TypeError, KeyError):  # a line that was cut short: its job runs again
                entry = json.loads(line)
                self.records[entry["key"]] = kind.model_validate(entry["record"])
        if not line.endswith(b"\n"):
            self._write(b"\n")

    def add(self, key: str, record: Record) -> None:
        self.records[key] = record
        self._write(f'{{"key": {json.dumps(key)}, "record": {record.model_dump_json()}}}\n'.encode())

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()


@contextmanager
def open_journal(path: Path, kind: type[Record]) -> Iterator[Journal[Record]]:
    """The journal outlasts the block only if that is interrupted with something to keep."""
    made = not path.parent.exists()
    with staged_folder(path.parent):  # which makes the folder, or says why it cannot be written
        file = path.open("a+b")
    with file:
        _lock(file, path)
        journal, finished = Journal(path, file, kind), False
        for scratch in path.parent.glob(".writing-*"):  # of a killed command; the lock keeps live ones out
            shutil.rmtree(scratch, ignore_errors=True)
        try:
            yield journal
            finished = True
        finally:
            if finished or not journal.records:
                file.close()
                path.unlink(missing_ok=True)
                if made and not any(path.parent.iterdir()):
                    path.parent.rmdir()


def _check_header(line: bytes, path: Path) -> None:
    with suppress(json.JSONDecodeError, UnicodeError):
        header = json.loads(line)
        if isinstance(header, dict) and header.get("holds") == "garagelab journal":
            check_format(header, 1, path)
            return
    raise InputError(path, "this is not a journal that garagelab wrote", "Move it, or write elsewhere")


def _lock(file: BinaryIO, path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            mend = "Wait for it to end, or choose another folder"
            raise InputError(path.parent, "another command is writing here", mend) from None
        except OSError:
            pass  # some network file systems have no locks
