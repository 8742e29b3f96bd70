"""Writing XML in which users' text stays text."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

Value = str | float | bool

SPEED_LIMIT = 8  # km/h (5 mph), of every aisle in an exported map

# XML 1.0 has no way to write these, not even as character references.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, path: str, /, **attributes: Value) -> Element:
    """New elements, each inside the one before as in `a/b/c`. The last gets the attributes."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib.update({name: _written(value) for name, value in attributes.items()})
    return parent


def document(root: Element) -> str:
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def legible(text: str) -> str:
    r"""With each character that XML forbids spelt out, as in `\u0007`."""
    return _FORBIDDEN.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _written(value: Value) -> str:
    if isinstance(value, str):
        return legible(value)
    if isinstance(value, bool):
        return str(value).lower()
    return f"{round(value, 9) + 0.0:.9f}".rstrip("0").rstrip(".")
