"""Zip files, such as xlsx and npz, which may unpack to a thousand times their size."""

import io
import zipfile
import zlib
from pathlib import Path

from garagelab.world.errors import InputError
from garagelab.world.files.limits import ARCHIVE_MEMBERS, UNPACKED_BYTES
from garagelab.world.files.reading import read_bytes

_ENTRY = b"PK\x01\x02"  # begins each member's entry in the directory
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


def read_archive(path: Path, mend: str) -> dict[str, bytes]:
    """Each member by name. `mend` says what to do if the file is no such archive."""
    raw = read_bytes(path, UNPACKED_BYTES)
    ARCHIVE_MEMBERS.check(raw.count(_ENTRY), path)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), path)
            return {member.filename: _unpacked(archive, member) for member in archive.infolist()}
    except InputError:
        raise
    except _DAMAGE:
        problem = "it is damaged, locked by a password, or not what its ending says"
        raise InputError(path, problem, mend) from None


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than it declares. zipfile bounds the work for these methods only, and only if given a size."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    with archive.open(member) as file:
        return file.read(member.file_size)
