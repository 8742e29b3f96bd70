"""Writing out the models of the run-time check, for another model checker to solve again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from garagelab.world.errors import InputError
from garagelab.world.files.writing import everything, staged_folder
from garagelab.world.protocols import Driver


@contextmanager
def exporting_checks(driver: Driver, folder: Path | None) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of the driver's steps. Without a folder it does nothing."""
    if folder is None:
        yield lambda: None
        return
    from garagelab.agents.bdi_driver import BdiDriver

    if not isinstance(driver, BdiDriver):
        problem = (
            "only an agent program's checks can be exported, not a policy's, Python code's or a shield's"
        )
        raise InputError("--export-checks", problem, "Use valet without --shield, or drop the flag")
    if not driver.checks_risks:
        raise InputError(
            "--export-checks", "this agent makes no run-time check", "Use valet, or drop the flag"
        )
    # An earlier, longer run's last models would pass for this one's.
    models = [file for file in folder.glob("*.prism") if file.stem.isdigit()]
    stale = [file.with_suffix(ending) for file in models for ending in (".prism", ".pta", ".json")]
    numbers = count()
    with staged_folder(folder, "export-checks", sweep=everything, stale=stale) as stage:

        def export() -> None:
            for model in driver.checks():
                for name, text in model.files(next(numbers)).items():
                    (stage / name).write_text(text, encoding="utf-8")

        yield export
    folder.mkdir(exist_ok=True)  # even if nobody came near
