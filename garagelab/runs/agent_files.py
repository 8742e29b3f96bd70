"""Which of the user's files an AGENT is made of."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from garagelab.world.files.reading import PACKAGE


@dataclass(frozen=True)
class AgentFiles:
    """All empty for a shipped agent."""

    main: Path | None = None  # the file that the AGENT names, if it names one
    factory: str = ""  # what follows that name, colon and all
    beside: tuple[Path, ...] = ()  # what that file needs from its own folder
    modules: dict[str, Path] = field(default_factory=dict)  # what Python imports from elsewhere, by place

    def key(self, agent: str) -> object:
        """For a fingerprint, in which a file counts by its contents and not by where it lies."""
        return self.main or agent, self.factory, self.beside, self.modules


def agent_files(agent: str) -> AgentFiles:
    if (file := Path(agent)).is_file():
        weights = file.with_name(f"{file.name}.data")  # where torch's ONNX export puts them
        return AgentFiles(file, beside=(weights,) if weights.is_file() else ())
    where, colon, factory = agent.rpartition(":")
    if (file := Path(where)).suffix == ".py" and file.is_file():
        beside = _reached(file.resolve().parent, [file.resolve()])
        modules = _reached(Path.cwd(), [file, *beside.values()])
        return AgentFiles(file.resolve(), colon + factory, tuple(beside.values()), modules)
    for root in (Path.cwd(), *map(Path, sys.path)) if where else ():
        if found := list(_files_of(root, where)):
            if _installed(root):  # as it is taken to be on every node; its own file still marks a change
                return AgentFiles(beside=(found[-1],))
            return AgentFiles(modules=_placed(root, found) | _reached(root, found))
    return AgentFiles()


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
