"""Which files garagelab wrote, so that they can be told from the user's and from edited ones.

A command lists its files in one hidden file of its folder. The list holds no time and no absolute path, so it
stays true in a copy of the folder. A lone file carries its receipt as an extended attribute where the system
has those, so that nothing appears beside it.
"""

import hashlib
import json
import os
import re
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

RECEIPTS = ".garagelab-receipts"

_ATTRIBUTE = "user.garagelab.receipt"
_EARLIER = {".harden.sha256": "harden", ".scenario.sha256": "drive"}  # the first release's lists
_EARLIER_LINE = re.compile(r"([0-9a-f]{64})(?: \w+ (.+))?")


class Receipt(NamedTuple):
    place: str  # in the folder, with forward slashes
    by: str  # the command, then any words that tell its runs apart; empty for a lone file
    digest: str  # SHA-256

    @property
    def command(self) -> str:
        return self.by.partition(" ")[0]


def digest_of(file: Path) -> str:
    """Empty if there is no such file to read."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


def is_protected(file: Path) -> bool:
    """We write neither links nor read-only files, so the user has made it one."""
    mode = file.lstat().st_mode
    return not (stat.S_ISREG(mode) and mode & stat.S_IWUSR)


def read_receipts(folder: Path) -> list[Receipt]:
    """A damaged line is passed over, which only makes its file the user's."""
    found = []
    for line in _lines(folder / RECEIPTS):
        with suppress(ValueError, TypeError):
            found.append(Receipt(*map(str, json.loads(line))))
    for name, by in _EARLIER.items():
        matches = filter(None, map(_EARLIER_LINE.fullmatch, _lines(folder / name)))
        found += [Receipt(match[2] or "scenario.json", by, match[1]) for match in matches]
    return found


def store_receipts(folder: Path, receipts: Iterable[Receipt], scratch: Path) -> None:
    """In place of the folder's list, and in order, so that the same files give the same bytes."""
    if text := _text(sorted(set(receipts))):
        (scratch / RECEIPTS).write_bytes(text)
        os.replace(scratch / RECEIPTS, folder / RECEIPTS)
    else:
        (folder / RECEIPTS).unlink(missing_ok=True)
    for name in _EARLIER:
        if any(map(_EARLIER_LINE.fullmatch, _lines(folder / name))):
            (folder / name).unlink()


def append_receipts(folder: Path, receipts: Iterable[Receipt]) -> None:
    with (folder / RECEIPTS).open("ab") as file:
        file.write(b"\n" + _text(receipts))  # a kill may have cut the last line short


def attach_receipt(file: Path, digest: str) -> bool:
    """Whether the system could. The name is part of it, as a copy under another name is the user's."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(file, _ATTRIBUTE, _text([Receipt(file.name, "", digest)]))
            return True
    return False


class Provenance:
    """Looks files up in the lists of all the folders above them, each of which it reads once."""

    def __init__(self) -> None:
        self._lists: dict[Path, dict[str, list[Receipt]]] = {}

    def receipts(self, file: Path) -> list[Receipt]:
        """Of whatever was written under this absolute name."""
        found = []
        if sys.platform == "linux":
            with suppress(OSError, ValueError, TypeError):
                attached = Receipt(*map(str, json.loads(os.getxattr(file, _ATTRIBUTE))))
                found += [attached] * (attached.place == file.name)
        for depth, folder in enumerate(file.parents, 1):
            if folder not in self._lists:
                self._lists[folder] = {}
                for receipt in read_receipts(folder):
                    self._lists[folder].setdefault(receipt.place, []).append(receipt)
            found += self._lists[folder].get("/".join(file.parts[-depth:]), [])
        return found

    def writers(self, file: Path) -> set[str]:
        """The commands that wrote the file just as it is now."""
        if not (file.exists() and (receipts := self.receipts(file))) or is_protected(file):
            return set()
        digest = digest_of(file)
        return {receipt.command for receipt in receipts if receipt.digest == digest}


def is_written_by(command: str, folder: Path, place: str) -> bool:
    """And not edited since."""
    return command in Provenance().writers(folder.resolve() / place)


def _lines(file: Path) -> list[str]:
    with suppress(OSError):
        if file.is_file():
            return file.read_text(encoding="utf-8", errors="replace").splitlines()
    return []


def _text(receipts: Iterable[Receipt]) -> bytes:
    return "".join(f"{json.dumps(receipt)}\n" for receipt in receipts).encode()
