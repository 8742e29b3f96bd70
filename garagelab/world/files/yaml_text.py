"""YAML as people type it, within limits."""

import re
from pathlib import Path
from typing import Any

import yaml

from garagelab.world.errors import InputError
from garagelab.world.files.limits import ALIASED_VALUES, NESTING, TYPED_VALUES

_LONGEST_NUMBER = 100  # characters; Python refuses to print an integer of thousands of digits
_CURLY = re.compile(r"[“„”«](.*)[”“»]|[‘\u201a’](.*)[’‘]")
_BULLET = re.compile(r"^( *+)[–—−•] ", re.MULTILINE)  # what a word processor makes of a list's dash
_INDENT = re.compile(r"^ ++[^\s#]", re.MULTILINE)
_INNER_TABS = re.compile(r"(?<=[^\n\t ]) *+\t[\t ]*+|^[\t ]++(?=#|$)", re.MULTILINE)


def parse_yaml(text: str, path: Path) -> object:
    TYPED_VALUES.check(text.count(",") + text.count("- "), path)  # counting while parsing takes seconds
    try:
        return _Loader(_plain(text), path).get_single_data()
    except yaml.MarkedYAMLError as error:
        problem, mend = f"not valid YAML ({error.problem})", "Correct the syntax there"
        if "'\\t'" in str(error.problem):
            problem, mend = "this line is indented with a tab, and others with spaces", "Use spaces here too"
        elif "escape" in str(error.problem):
            mend = "Between double quotes a backslash is an escape: write a path with / or in single quotes"
        raise InputError(path, problem, mend, _place(error.problem_mark)) from None
    except yaml.reader.ReaderError as error:
        place = f"line {text.count(chr(10), 0, text.find(chr(error.character))) + 1}"
        raise InputError(
            path, f"there is a control character, {error.character:#x}", "Remove it", place
        ) from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # PyYAML's scanner, on an escape beyond Unicode
        raise InputError(path, "not valid YAML (a bad \\U escape)", "Write a path with /") from None


def _plain(text: str) -> str:
    """Nobody can tell no-break spaces or tabs from spaces. Only an indent that mixes them is in doubt."""
    text = _INNER_TABS.sub(" ", text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{ZERO WIDTH SPACE}", ""))
    return _BULLET.sub(r"\1- ", text if _INDENT.search(text) else text.expandtabs(4))


def _place(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}" if mark else ""


class _Loader(yaml.SafeLoader):
    """Without PyYAML's surprises: the last of two equal keys winning, 010 being 8 and 1:30 being 90."""

    def __init__(self, text: str, path: Path) -> None:
        super().__init__(text)
        self._path, self._depth, self._written, self._aliased = path, 0, 0, 0
        self._sizes: dict[str, int] = {}  # of each finished anchor, in values, its aliases written out

    def compose_node(self, parent: Any, index: Any) -> yaml.Node | None:
        event, before = self.peek_event(), self._written + self._aliased  # type: ignore[no-untyped-call]
        if isinstance(event, yaml.AliasEvent):
            if event.anchor in self.anchors and event.anchor not in self._sizes:
                raise yaml.MarkedYAMLError(None, None, f"{event.anchor} holds itself", event.start_mark)  # type: ignore[arg-type]
            self._aliased += self._sizes.get(str(event.anchor), 0)
            ALIASED_VALUES.check(self._aliased, self._path, _place(event.start_mark))
            return super().compose_node(parent, index)
        self._written += 1
        TYPED_VALUES.check(self._written, self._path)
        if self._depth > NESTING.most:
            raise NESTING.refusal(self._path, _place(event.start_mark))
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor:
            self._sizes[event.anchor] = self._written + self._aliased - before
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"{key.value} is given twice", key.start_mark)
                seen.add(key.value)
        return node

    def construct_text(self, node: yaml.ScalarNode) -> str:
        text = str(self.construct_scalar(node))
        quoted = node.style is None and _CURLY.fullmatch(text)
        return quoted[quoted.lastindex or 0] if quoted else text

    def construct_plain(self, node: yaml.ScalarNode) -> object:
        """A number or a truth; the text itself where it only looks like one."""
        text = str(self.construct_scalar(node))
        if ":" in text or len(text) > _LONGEST_NUMBER:
            return text
        try:
            if node.tag.endswith("int") and text.lstrip("+-").replace("_", "").isdigit():
                return int(text.replace("_", ""))
            return yaml.SafeLoader.yaml_constructors[node.tag](self, node)
        except (ValueError, LookupError):
            return text


for _tag in ("int", "float", "bool"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_plain)
for _tag in ("str", "timestamp", "binary", "value"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_text)
for _tag in ("set", "omap", "pairs"):
    del _Loader.yaml_constructors[f"tag:yaml.org,2002:{_tag}"]  # no format of ours has these
