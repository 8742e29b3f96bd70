"""Finding fonts for a name in any script, so that no letter is drawn as a box."""

import logging
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from anyascii import anyascii
from matplotlib.font_manager import FontProperties, findSystemFonts, fontManager, get_font

_USUAL = "DejaVu Sans"  # which comes with matplotlib
_BOXES = ("Last Resort", "LastResort", ".LastResort", "Adobe Blank")  # they claim every letter, and draw none


class Lettering(NamedTuple):
    text: str  # with Latin letters for those that no font has; empty if there is nothing to read
    families: list[str]  # that between them have all of it, in bold
    missing: str  # the first letter that no font has, by its code and its name


def lettering(name: str, longest: int) -> Lettering:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    name = name if len(name) <= longest else name[:longest] + "…"
    families, lacking = [_USUAL], set(name) - _letters_of(_USUAL, set(name))
    # Control codes and the selectors of a letter's variants have no picture of their own.
    unseen = {
        c for c in lacking if unicodedata.category(c) in ("Cc", "Cf") or "SELECTOR" in unicodedata.name(c, "")
    }
    lacking -= unseen
    for family in _installed() if lacking else ():
        if lacking and (found := _letters_of(family, lacking)):
            families.append(family)
            lacking -= found
    text = "".join(anyascii(c) if c in lacking else c for c in name if c not in unseen)
    first = next((letter for letter in name if letter in lacking), None)
    return Lettering(text if text.strip("… ") else "", families, _described(first) if first else "")


def _described(letter: str) -> str:
    code = f"{ord(letter):04X}"
    return f"U+{code} ({unicodedata.name(letter, 'unnamed').removesuffix(f'-{code}')})"


@contextmanager
def without_font_notices() -> Iterator[None]:
    """Matplotlib reports each font that has no bold face, and then uses its nearest, which is all we want."""
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _installed() -> list[str]:
    """Sans-serif families first. Matplotlib never refreshes its list, so it lacks a font that is new."""
    for file in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
            fontManager.addfont(file)
    names = {font.name for font in fontManager.ttflist if not font.name.startswith(_BOXES)}
    return sorted(names, key=lambda name: ("Sans" not in name, name))


def _letters_of(family: str, letters: set[str]) -> set[str]:
    try:
        face = FontProperties(family=[family], weight="bold")
        font = get_font(fontManager.findfont(face, fallback_to_default=False, rebuild_if_missing=False))
    except (OSError, RuntimeError, ValueError):  # it has been removed
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
