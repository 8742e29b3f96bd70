"""Which of the user's files an agent, a backend or a sensor is made of."""

import ast
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from garagelab.agents.rl.companions import companions_of
from garagelab.runs.parallel import Cargo
from garagelab.world.files.reading import PACKAGE


@dataclass(frozen=True)
class UserCode:
    """An AGENT, a backend or a sensor. A shipped one has no files."""

    given: str
    main: Path | None = None  # the file that it names, if it names one
    factory: str = ""  # what follows that name, colon and all
    beside: tuple[Path, ...] = ()  # what that file needs from its own folder
    modules: dict[str, Path] = field(default_factory=dict)  # what Python imports from elsewhere, by place

    @property
    def name(self) -> str:
        """What to load. On another machine `main` is a copy."""
        return f"{self.main}{self.factory}" if self.main else self.given

    @property
    def is_python(self) -> bool:
        return bool(self.factory) if self.main else ":" in self.given

    def key(self) -> object:
        """For a fingerprint, in which a file counts by its contents and not by where it lies."""
        return self.main or self.given, self.factory, self.beside, self.modules

    def cargo(self) -> Cargo:
        return Cargo(tuple(filter(None, (self.main, *self.beside))), self.modules)


def user_code(given: str, files_too: bool = False) -> UserCode:
    """`files_too` where a file that is not Python may be given: a program or a policy."""
    if files_too and os.path.isfile(file := Path(given)):
        weights = file.with_name(f"{file.name}.data")  # where torch's ONNX export puts them
        saved = companions_of(file).files if file.suffix.lower() == ".zip" else ()
        return UserCode(given, file, beside=(weights,) if os.path.isfile(weights) else saved)
    where, colon, factory = given.rpartition(":")
    if (file := Path(where)).suffix == ".py" and os.path.isfile(file):
        beside = _reached(file.resolve().parent, [file.resolve()])
        modules = _reached(Path.cwd(), [file, *beside.values()])
        return UserCode(given, file.resolve(), colon + factory, tuple(beside.values()), modules)
    for root in (Path.cwd(), *map(Path, sys.path)) if where else ():
        if found := list(_files_of(root, where)):
            if _installed(root):  # as it is taken to be on every node; its own file still marks a change
                return UserCode(given, beside=(found[-1],))
            return UserCode(given, modules=_placed(root, found) | _reached(root, found))
    return UserCode(given)


def _installed(root: Path) -> bool:
    return root.name in ("site-packages", "dist-packages")


def _reached(root: Path, files: list[Path]) -> dict[str, Path]:
    """The modules under `root` that these files import, directly or not, inside functions too."""
    found: dict[Path, None] = {}
    waiting = list(files)
    while waiting:
        new = [file for file in dict.fromkeys(_imports(root, waiting.pop())) if file not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return _placed(root, sorted(found))


def _placed(root: Path, files: list[Path]) -> dict[str, Path]:
    return {file.relative_to(root).as_posix(): file for file in files}


def _imports(root: Path, file: Path) -> Iterator[Path]:
    with suppress(SyntaxError, ValueError, OSError):  # loading the agent says what is wrong, if it matters
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield from _files_of(root, alias.name)
            elif isinstance(node, ast.ImportFrom):
                base = file.parents[node.level - 1] if 0 < node.level <= len(file.parents) else root
                for alias in node.names if base.is_relative_to(root) else ():
                    yield from _files_of(base, f"{node.module or ''}.{alias.name}".lstrip("."))


def _files_of(root: Path, module: str) -> Iterator[Path]:
    """What importing it runs. The last part of the name need not be a module."""
    for part in module.split("."):
        root = root / part
        if root.resolve() == PACKAGE.resolve():
            return
        yield from (file for file in (root / "__init__.py", Path(f"{root}.py")) if file.is_file())
