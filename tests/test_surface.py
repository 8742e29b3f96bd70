"""A program written against a release keeps working: `stored/surface.json` holds what it may have used.

Names and arguments may be added to that file, with `python -m tests.test_surface`, but never taken out.
"""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import gymnasium
import typer

import garagelab
from garagelab.cli.main import app
from tests.manual import PAGES, ROOT, blocks

PROMISED = Path(__file__).parent / "stored" / "surface.json"


def public_names():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = [f"garagelab.{name}" for name in garagelab.__all__]
    for module, listed in re.findall(r"^\| `(garagelab\.[\w.]+)` \| (.*?) \|", page, re.M):
        names += [f"{module}.{name}" for name in re.findall(r"`(\w+)`", listed)]
    return names


def arguments(name):
    """Each as `POSITION name`, or `name` if it can only be a keyword, with `!` if it has to be given."""
    module, _, member = name.rpartition(".")
    parameters = inspect.signature(getattr(import_module(module), member)).parameters.values()
    return [
        f"{n} " * (p.kind is p.POSITIONAL_OR_KEYWORD) + p.name + "!" * (p.default is p.empty)
        for n, p in enumerate(parameters)
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def flags(command, path):
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")
    words = [
        (word if word.startswith("-") else f"argument {n}") + "!" * p.required
        for n, p in enumerate(command.params)
        for word in p.opts
    ]
    yield path, words


def surface():
    ids = [name for name in gymnasium.registry if name.startswith("garagelab/")]
    python = {name: arguments(name) for name in public_names()}
    return python | dict(flags(typer.main.get_command(app), "garagelab")) | {"environments": ids}


def breaks(promised, now):
    """What has gone, and what has to be given now but did not."""
    found = [name for name in promised if name not in now]
    for name in promised.keys() & now.keys():
        kept = {word.rstrip("!") for word in now[name]}
        found += [f"{name}: {word}" for word in promised[name] if word.rstrip("!") not in kept]
        found += [f"{name}: {word}" for word in now[name] if "!" in word and word not in promised[name]]
    return found


def test_nothing_promised_has_gone_or_become_required():
    assert breaks(json.loads(PROMISED.read_text()), surface()) == []


def test_a_break_is_noticed_and_an_addition_is_not():
    promised = {"f": ["0 a!", "1 b"], "g": []}
    assert breaks(promised, {"f": ["0 a", "1 b", "c"], "g": [], "h": ["0 a!"]}) == []
    assert breaks(promised, {"f": ["0 a!", "1 c!", "2 b"]}) == ["g", "f: 1 b", "f: 1 c!"]


def test_the_manuals_examples_import_only_public_names():
    code = "".join(text for page in PAGES for kind, text in blocks(page) if kind == "python")
    imports = re.findall(r"^from (garagelab[\w.]*) import (.*)", code, re.M)
    used = {f"{module}.{name}" for module, names in imports for name in names.split(", ")}
    assert used - set(public_names()) == set()


if __name__ == "__main__":
    grown = json.loads(PROMISED.read_text())
    for name, words in surface().items():
        grown[name] = list(dict.fromkeys(grown.get(name, []) + words))
    lines = [f"{json.dumps(name)}: {json.dumps(words)}" for name, words in grown.items()]
    PROMISED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
