"""The one place where users' files are found, decoded and parsed."""

import codecs
import os
import re
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from garagelab.world.errors import InputError
from garagelab.world.files.json_text import parse_json
from garagelab.world.files.limits import FILE_BYTES, NESTING, TYPED_BYTES, Limit
from garagelab.world.files.model import Model
from garagelab.world.files.spelling import folded, parse_number
from garagelab.world.files.yaml_text import parse_yaml

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096  # bytes that an encoding is guessed from
_SIGNS = r"[\xa0–—‘’\u201a“”„«»…•·°×±€§№]|(?<=[ms])[²³]|µ(?=[ms])"
_LATIN = "[À-ÖØ-öø-ž]"
_ACCENTED = rf"(?<=[A-Za-z]){_LATIN}{{1,3}}(?!{_LATIN})|(?<!{_LATIN}){_LATIN}{{1,3}}(?=[A-Za-z])|\b[àèé]\b"
# A file does not name its Windows code page. These are tried, each with what its words look like.
_CODE_PAGES = {
    "cp1252": _ACCENTED,
    "cp1250": _ACCENTED,
    "cp1251": r"\b[\u0400-\u042f]?[\u0430-\u045f]+\b|\b[\u0400-\u042f]+\b",
    "cp932": r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]",
    "gbk": r"[\u3000-\u3011\u4e00-\u9fff\uff01-\uff5e]",
}

Name = str | PathLike[str]  # of something shipped, or a path

_Kind = TypeVar("_Kind", bound=Model)

PACKAGE = Path(__file__).parents[2]

_FENCE = re.compile(r"\s*+```\w*+ *+\n")  # copied from Markdown with the text inside it


def decoded(raw: bytes) -> str | None:
    """None if it is not text."""
    marked = next((encoding for mark, encoding in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    certain = marked or _unmarked_utf16(raw[:_SAMPLE])
    try:
        text = raw.decode(certain or "utf-8-sig")
    except UnicodeDecodeError:
        if certain or b"\0" in raw:
            return None
        text = raw.decode(_code_page(raw), errors="replace")
    return None if "\0" in text else text


def _unmarked_utf16(sample: bytes) -> str | None:
    """Our files are mostly ASCII, which has a zero for every second byte."""
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if 4 * sample[start::2].count(0) > len(sample) > 16 * sample[1 - start :: 2].count(0):
            return encoding
    return None


def _code_page(raw: bytes) -> str:
    """The first in which the least looks odd. Numbers and keys are the same in all."""
    sample = b"\n".join(line for line in raw.splitlines() if not line.isascii())[:_SAMPLE]

    def oddities(page: str) -> int:
        rest = re.sub(f"{_CODE_PAGES[page]}|{_SIGNS}", "", sample.decode(page, errors="replace"))
        return sum(not letter.isascii() for letter in rest)

    return min(_CODE_PAGES, key=oddities)


def shipped(folder: str) -> dict[str, Path]:
    """The files in a folder of the package, such as `configs/plans`, by name."""
    return {path.stem: path for path in sorted((PACKAGE / folder).iterdir()) if path.is_file()}


def locate(name: str | Path, folder: str, what: str) -> Path:
    """The file that a shipped name or a path stands for. A file of the user's wins over a shipped one."""
    if os.path.isfile(name):  # Path.is_file raises if the name is too long for one
        return Path(name)
    names = shipped(folder)
    if str(name) not in names:
        raise InputError(name, f"no such {what}", f"Give the path of a file, or one of: {', '.join(names)}")
    return names[str(name)]


def read_bytes(path: Path, limit: Limit = FILE_BYTES) -> bytes:
    """A pipe or a device has no size to ask for, so reading stops just past the limit."""
    try:
        with path.open("rb") as file:
            limit.check(os.fstat(file.fileno()).st_size, path)
            raw = file.read(limit.most + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path") from None
    limit.check(len(raw), path)
    return raw


def read_text(path: Path, limit: Limit = FILE_BYTES) -> str:
    """Text with Unix line ends, in whatever encoding it was saved."""
    text = decoded(read_bytes(path, limit))
    if text is None:
        raise InputError(path, "this is not a text file in a known encoding", "Save it as UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if (fence := _FENCE.match(text)) and text.rstrip().endswith("\n```"):
        return "\n" * fence[0].count("\n") + text.rstrip()[fence.end() : -3]
    return text


def read_mapping(path: Path) -> dict[str, Any]:
    """The keys and values of a JSON file (by its ending) or a YAML file. The top keys come in lower case."""
    is_json = path.suffix.lower() == ".json"
    text = read_text(path, FILE_BYTES if is_json else TYPED_BYTES)
    if not text.strip():
        raise InputError(path, "the file is empty", "Check that this is the right file")
    data = parse_json(text, path) if is_json else parse_yaml(text, path)
    if not isinstance(data, dict):
        raise InputError(path, "expected keys with values", "Check that this is the right file")
    _check_nesting(data, path)
    mapping: dict[str, Any] = {}
    for written, value in data.items():
        if (key := folded(str(written))) in mapping:
            raise InputError(path, f"{written} is given twice", "Keep one of the two", "top level")
        mapping[key] = value
    return mapping


def read_model(kind: type[_Kind], path: Path, **defaults: object) -> _Kind:
    """One that a later release wrote is refused as such, and not for its keys."""
    data = read_mapping(path)
    check_format(data, kind.model_fields["format"].default, path)
    return kind.checked(defaults | data, path)


def _check_nesting(data: dict[str, Any], path: Path) -> None:
    level: list[Any] = [data]
    for _ in range(NESTING.most):
        inside = chain.from_iterable(part.values() if type(part) is dict else part for part in level)
        level = [part for part in inside if type(part) in (dict, list)]
    if level:
        raise NESTING.refusal(path)


def check_format(data: dict[str, Any], newest: int, path: Path) -> None:
    """Refuse a file that a later release wrote."""
    version = data.get("format")
    number = parse_number(str(version)) if isinstance(version, int | float | str) else None
    if number and number > newest:
        problem = f"format {number:g} is newer than this release reads (up to {newest})"
        raise InputError(path, problem, "Upgrade garagelab", "format")
