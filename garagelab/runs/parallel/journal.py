"""Finished jobs, kept on disk as they come, so that an interrupted command can go on."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.reading import check_format
from garagelab.world.files.writing import naming_failures, staged_folder, try_lock

Record = TypeVar("Record", bound=Model)

JOURNAL = "journal.jsonl"

_HEADER = b'{"format": 1, "holds": "garagelab journal"}\n'


class Journal(Generic[Record]):
    """A line of JSON for each job. A key must name everything that decides its record."""

    def __init__(self, path: Path, file: BinaryIO, kind: type[Record]) -> None:
        self._path, self._file = path, file
        self.others: list[bytes] = []  # the lines of another command that was interrupted here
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
                key, record = entry["key"], entry["record"]
                try:
                    self.records[key] = kind.model_validate(record)
                except ValueError:
                    self.others.append(line.rstrip() + b"\n")
        if not line.endswith(b"\n"):
            self._write(b"\n")

    def add(self, key: str, record: Record) -> None:
        self.records[key] = record
        self._write(f'{{"key": {json.dumps(key)}, "record": {record.model_dump_json()}}}\n'.encode())

    def _write(self, data: bytes) -> None:
        with naming_failures(self._path):
            self._file.write(data)
            self._file.flush()


@contextmanager
def open_journal(path: Path, kind: type[Record]) -> Iterator[Journal[Record]]:
    """The journal outlasts the block only if that is interrupted with something to keep."""
    made = not path.parent.exists()
    # The first makes the folder, or says why it cannot be written.
    with staged_folder(path.parent), naming_failures(path):
        file = path.open("a+b")
    try:
        if try_lock(file) is False:
            mend = "Wait for it to end, or choose another folder"
            raise InputError(path.parent, "another command is writing here", mend)
        journal, finished = Journal(path, file, kind), False
        try:
            yield journal
            finished = True
        finally:
            if finished or not journal.records:
                _close(file)
                _leave_only(journal.others, path)
                if made and not any(path.parent.iterdir()):
                    path.parent.rmdir()
    finally:
        _close(file)


def _close(file: BinaryIO) -> None:
    with suppress(OSError):  # it would try a failed write again, and hide the error that names the file
        file.close()


def _leave_only(lines: list[bytes], path: Path) -> None:
    if not lines:
        path.unlink(missing_ok=True)
        return
    with staged_folder(path.parent) as stage:
        (stage / path.name).write_bytes(_HEADER + b"".join(lines))
        os.replace(stage / path.name, path)  # a journal is known by its header, and has no receipt


def _check_header(line: bytes, path: Path) -> None:
    with suppress(json.JSONDecodeError, UnicodeError):
        header = json.loads(line)
        if isinstance(header, dict) and header.get("holds") == "garagelab journal":
            check_format(header, 1, path)
            return
    raise InputError(path, "this is not a journal that garagelab wrote", "Move it, or write elsewhere")
