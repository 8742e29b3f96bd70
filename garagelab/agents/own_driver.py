"""A user's Python driver, given as `module:factory`. Whatever it does wrong costs one episode."""

import importlib
import importlib.util
import math
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

from garagelab.world.errors import InputError, nearest_name
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Driver, Explains, Guarded, Thoughts
from garagelab.world.sensors.frames import Briefing, Claim, Command, Mount, SensorFrame

_CONTRACT = "A driver has the methods reset(briefing) and step(frame)"
_CLAIMS = get_args(Claim)


def load_own_driver(agent: str) -> Driver:
    """`agent` is `package.module:factory` or `path/to/file.py:factory`."""
    where, _, name = agent.rpartition(":")
    module = _attempt(agent, f"importing {where}", lambda: _import(where, agent))
    if not callable(factory := getattr(module, name, None)):
        near = nearest_name(name, (key for key, value in vars(module).items() if callable(value)))
        mend = f"Did you mean {near}?" if near else "Name a function or a class that takes no argument"
        raise InputError(agent, f"{where} has no function or class {name!r}", mend)
    driver = _attempt(agent, f"{name}()", factory)
    if isinstance(driver, type):
        raise InputError(agent, f"{name}() returned the class {driver.__name__}", "Return an instance of it")
    if missing := [method for method in ("reset", "step") if not callable(getattr(driver, method, None))]:
        problem = f"{name}() returned {type(driver).__name__}, which has no {' or '.join(missing)}"
        raise InputError(agent, problem, _CONTRACT)
    return Contained(driver)


class Contained:
    """Turns a driver's exceptions and unusable commands into a fault, and its prints to standard error."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        # A run asks whether a driver has these, so they must be absent when the user's lacks them.
        if isinstance(driver, Explains):
            self.thoughts = lambda: self._thoughts(driver)
        if hasattr(type(driver), "interventions"):
            self.interventions = 0

    def reset(self, briefing: Briefing) -> None:
        self._fault, self._steer = "", 0.0
        self._thought = Thoughts(briefing.start_guess or Pose(0.0, 0.0, 0.0))
        self._call("reset", lambda: self.driver.reset(briefing))

    def step(self, frame: SensorFrame) -> Command:
        command = self._call("step", lambda: self.driver.step(frame))
        if not self._fault and (problem := _problem_with(command)):
            self._fault = f"The driver's step returned {problem}."
        if self._fault:
            return Command(steer=self._steer, claim="fault", reason=self._fault)
        assert isinstance(command, Command)
        if hasattr(self, "interventions") and isinstance(self.driver, Guarded):
            self.interventions = self.driver.interventions
        self._steer = float(command.steer)
        speed, signal = float(command.speed), bool(command.signal)
        return replace(command, speed=speed, steer=self._steer, signal=signal, reason=str(command.reason))

    def _thoughts(self, driver: Explains) -> Thoughts:
        thought = self._call("thoughts", driver.thoughts)
        if isinstance(thought, Thoughts):
            self._thought = thought
        elif not self._fault:
            self._fault = f"The driver's thoughts returned {type(thought).__name__}, not Thoughts."
        return self._thought

    def _call(self, name: str, method: Callable[[], object]) -> object:
        if self._fault:
            return None
        try:
            with redirect_stdout(sys.stderr):
                return method()
        except (Exception, SystemExit) as error:
            self._fault = f"The driver's {name} raised {_described(error)}."
            return None


def _problem_with(command: object) -> str | None:
    if not isinstance(command, Command):
        return f"{type(command).__name__}, not a Command"
    if not isinstance(command.mount, Mount | None):
        return f"a mount of {command.mount!r}, which is not a Mount"
    numbers = {"speed": command.speed, "steer": command.steer} | (command.mount or Mount())._asdict()
    for name, value in numbers.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            return f"a {name} of {value!r}, which is not a finite number"
    if command.claim not in _CLAIMS:
        return f"the claim {command.claim!r}, which is none of {', '.join(_CLAIMS)}"
    return None


def _described(error: BaseException) -> str:
    """The exception, and the line that raised it."""
    what = f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if frame.filename != __file__ and "importlib" not in frame.filename]
    return f"{what} ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else what


def _attempt(agent: str, what: str, action: Callable[[], Any]) -> Any:
    try:
        with redirect_stdout(sys.stderr):
            return action()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(agent, f"{what} raised {_described(error)}", "Mend that in your code") from None


def _import(where: str, agent: str) -> ModuleType:
    if where.endswith(".py"):
        if not Path(where).is_file():
            raise InputError(agent, f"there is no file {where}", "Check the path")
        with _importable(Path.cwd()), _importable(Path(where).resolve().parent):
            return _import_file(Path(where).resolve())
    mend = "Run from the folder that holds it, or give path/to/file.py:factory"
    try:
        with _importable(Path.cwd()):
            return importlib.import_module(where)
    except ModuleNotFoundError as error:
        if f"{where}.".startswith(f"{error.name}."):
            raise InputError(agent, f"there is no module {where}", mend) from None
        raise


def _import_file(file: Path) -> ModuleType:
    """Under its own name, so that it can be pickled, unless another module has that name."""
    for name in (file.stem, str(file)):
        if name not in sys.modules:
            break
        if getattr(sys.modules[name], "__file__", None) == str(file):
            return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


@contextmanager
def _importable(folder: Path) -> Iterator[None]:
    """First on the path for now, and last afterwards, where it cannot hide what garagelab imports later."""
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
