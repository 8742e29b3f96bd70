"""Writing results so that an interruption never leaves one half-written."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from garagelab.world.errors import InputError


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block finishes.

    Entering it proves that `folder` can be written, so enter it before the long work.
    """
    made = not folder.exists()
    _make_folder(folder)
    try:
        stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    except OSError as error:
        raise InputError(folder, f"cannot write here ({error.strerror})", "Choose another folder") from None
    try:
        yield stage
        moves = {file: folder / file.relative_to(stage) for file in stage.rglob("*") if file.is_file()}
        for target in moves.values():
            if target.is_dir():
                raise InputError(target, "a folder has this file's name", "Move it, or write elsewhere")
        for parent in {target.parent for target in moves.values()}:
            _make_folder(parent)
        try:
            _move(moves)
        except KeyboardInterrupt:
            _move(moves)  # or new files would lie among old ones
            raise
    finally:
        shutil.rmtree(stage)
        if made and not any(folder.iterdir()):
            folder.rmdir()


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(folder, "a file is in the way of this folder", "Choose another folder") from None
    except OSError as error:
        raise InputError(folder, f"cannot write here ({error.strerror})", "Choose another folder") from None


def _move(moves: dict[Path, Path]) -> None:
    for file, target in moves.items():
        if file.exists():
            os.replace(file, target)


def write_file(path: Path, content: str | bytes) -> None:
    """Write to a temporary name, then rename."""
    with staged_folder(path.parent) as stage:
        (stage / path.name).write_bytes(content.encode() if isinstance(content, str) else content)
