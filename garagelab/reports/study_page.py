"""What the studies' reports share. A study's template extends `study.html`, and may use its macros."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

from garagelab.reports.page import render
from garagelab.world.files.tables import csv_text
from garagelab.world.sensors.frames import Picture

PAPER_COLOUR = "#4ade95"  # of the paper's figures in a plot
_STYLE: dict[Any, object] = {  # the colours of styles/base.css
    "figure.facecolor": "#131924",
    "axes.facecolor": "#131924",
    "axes.edgecolor": "#273142",
    "axes.labelcolor": "#98a5b8",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#273142",
    "text.color": "#e9eef6",
    "xtick.color": "#98a5b8",
    "ytick.color": "#98a5b8",
    "legend.frameon": False,
}


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]  # None for an empty cell

    def save(self, path: Path) -> None:
        header = [title.lower().replace(" ", "_") for title in self.header]
        path.write_bytes(csv_text(header, self.rows).encode())


class Shown(NamedTuple):
    """A picture in a gallery."""

    file: str  # relative to the report
    caption: str


@contextmanager
def plot(path: Path, size: tuple[float, float] = (9.0, 3.6)) -> Iterator[Figure]:
    """A figure, `size` inches across and down, in the report's colours. It is saved when the block ends."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(size, dpi=130, layout="constrained")
        yield figure
        figure.savefig(path)


def save_picture(picture: Picture, folder: Path, name: str, caption: str) -> Shown:
    """Write `pictures/NAME.jpg` beside the report."""
    file = f"pictures/{name}.jpg"
    (folder / "pictures").mkdir(exist_ok=True)
    Image.fromarray(picture).save(folder / file, quality=90)
    return Shown(file, caption)


def write_report(
    folder: Path, template: str, title: str, detector: str, finding: str, **context: object
) -> None:
    page = render(template, title=title, detector=detector, finding=finding, **context)
    (folder / "report.html").write_bytes(page.encode())
