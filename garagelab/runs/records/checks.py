"""Writing out the models of the run-time check, for another model checker to solve again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from garagelab.world.errors import InputError
from garagelab.world.files.writing import staged_folder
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
    numbers, written = count(), set()
    with staged_folder(folder) as stage:

        def export() -> None:
            for model in driver.checks():
                for name, text in model.files(next(numbers)).items():
                    (stage / name).write_text(text, encoding="utf-8")
                    written.add(name)

        yield export
    # An earlier, longer run's last models would pass for this one's.
    for file in list(folder.glob("*.prism")):
        if file.stem.isdigit() and file.name not in written:
            for ending in (".prism", ".pta", ".json"):
                file.with_suffix(ending).unlink(missing_ok=True)
    folder.mkdir(exist_ok=True)  # even if nobody came near
