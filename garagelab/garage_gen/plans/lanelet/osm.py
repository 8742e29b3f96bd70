"""The nodes, ways and relations of an OpenStreetMap XML file."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from garagelab.garage_gen.plans.lanelet.notes import Notes
from garagelab.world.errors import InputError
from garagelab.world.files.limits import NESTING, XML_ELEMENTS
from garagelab.world.files.reading import read_text

_KINDS = ("node", "way", "relation")


@dataclass(slots=True)
class Element:
    kind: str
    id: str
    line: int
    attributes: dict[str, str]
    tags: dict[str, str] = field(default_factory=dict)  # the keys in lower case
    members: list[tuple[str, str, str]] = field(default_factory=list)  # kind, id and role; a way's nodes too

    @property
    def place(self) -> str:
        return f"line {self.line} ({self.kind} {self.id[:30]})"

    def tag(self, key: str) -> str:
        """In lower case, and empty if there is none."""
        return self.tags.get(key, "").lower()


Elements = dict[tuple[str, str], Element]  # by kind and id


def number(text: str) -> float:
    """NaN if it is none. Maps that were edited by hand have decimal commas and units."""
    try:
        value = float(text.strip().removesuffix("m").replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def read_elements(path: Path, notes: Notes) -> Elements:
    """All but those that an editor has marked as deleted."""
    text = read_text(path)
    if not (body := text.lstrip()):
        raise InputError(path, "the file is empty", "Check that this is the right file")
    reader = _Reader(path, notes, skipped=text.count("\n", 0, len(text) - len(body)))
    try:
        reader.parser.feed(body)
        reader.parser.close()
    except ParseError as error:
        place = f"line {error.position[0] + reader.skipped}, column {error.position[1] + 1}"
        problem = f"not valid XML ({ErrorString(error.code)})"
        raise InputError(path, problem, "Mend the syntax there, or save the map again", place) from None
    except DefusedXmlException:
        raise InputError(path, "it declares XML entities, which are not read", "Remove its DOCTYPE") from None
    return reader.elements


class _Reader:
    """The parser's target. It builds no tree, which would take several times the memory."""

    def __init__(self, path: Path, notes: Notes, skipped: int) -> None:
        self.parser, self.skipped = DefusedXMLParser(target=self), skipped
        self.elements: Elements = {}
        self._path, self._notes = path, notes
        self._depth = self._count = 0
        self._open: Element | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth, self._count = self._depth + 1, self._count + 1
        NESTING.check(self._depth, self._path)
        XML_ELEMENTS.check(self._count, self._path)
        name = name.rpartition("}")[2]
        if self._depth == 1 and name != "osm":
            problem = f"this is not a Lanelet2 map: it begins with <{name[:30]}>, not <osm>"
            raise InputError(self._path, problem, "Check that this is the right file")
        if self._depth == 2:
            self._open = self._element(name, attributes) if name in _KINDS else None
        elif self._depth == 3 and self._open:
            kind, ref, role, key, value = (
                attributes.get(each, "").strip() for each in ("type", "ref", "role", "k", "v")
            )
            if name == "tag":
                self._open.tags[key.lower()] = value
            elif name in ("nd", "member"):
                self._open.members.append((kind.lower() if name == "member" else "node", ref, role.lower()))

    def end(self, name: str) -> None:
        self._depth -= 1

    def _element(self, kind: str, attributes: dict[str, str]) -> Element | None:
        if attributes.get("action") == "delete" or attributes.get("visible") == "false":
            self._notes.ignore("deleted elements")
            return None
        line = self.parser.parser.CurrentLineNumber + self.skipped
        element = Element(kind, attributes.get("id", "").strip(), line, attributes)
        if not element.id:
            raise InputError(self._path, f"this {kind} has no id", "Give it one", f"line {line}")
        if (first := self.elements.setdefault((kind, element.id), element)) is not element:
            problem = f"the {kind} on line {first.line} has the same id"
            raise InputError(self._path, problem, "Remove one, or give it another id", element.place)
        return element
