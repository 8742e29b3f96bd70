"""The shapes that a row of bays can take, and the room that each needs."""

import math
from typing import NamedTuple

from garagelab.garage_gen.settings import MIN_BAY_WIDTH, GarageSettings
from garagelab.world.garage.building import Parking

END_GAP = 0.3  # m between a row's last bay and a wall, or the end of its aisle

_SQUEEZE = 0.1  # m that a bay may lose in width, if that fits one more
_PARALLEL_EXTRA = 1.5  # m of length to shunt in
_SETBACK = 0.6  # m from the lane to a front pillar, so that a turning car's side clears it
# The narrowest aisles, in metres. For square bays it is the saloon's diagonal, which must swing round in it.
_SQUARE_AISLE, _ANGLED_AISLE, _PARALLEL_AISLE = 4.9, 3.8, 3.0
_RUN_UP = 4.0  # m of lane needed to line up for an angled or parallel bay


class BayStyle(NamedTuple):
    """All in metres and radians."""

    kind: Parking
    angle: float  # of a bay's axis, to the right of the traffic
    length: float
    pitches: tuple[float, float]  # the least and the most of the frontage that one bay takes
    width: float
    depth: float  # needed behind the lane's edge
    aisles: tuple[float, float]  # used where the aisle is at least the first and under the second
    run_up: tuple[float, float]  # kept free where the lane ends, at the row's start and at its end
    pillar_depth: float | None  # from the lane's edge to a pillar's face

    @property
    def slant(self) -> float:
        """How far a side line moves along the row for each metre of depth."""
        return 1 / math.tan(self.angle) if self.kind == "angled" else 0.0

    @property
    def overhang(self) -> float:
        """How far a bay's far end reaches past its mouth, along the row."""
        return self.length * math.cos(self.angle) if self.kind == "angled" else 0.0


def bay_styles(settings: GarageSettings) -> list[BayStyle]:
    """The styles to try, in order: the one asked for, then others for where it cannot be used."""
    if settings.parking == "parallel":
        return _parallel(settings, math.inf)
    square = _slanted(settings, 90, settings.bay_width, (_SQUARE_AISLE, math.inf))
    if settings.parking == "angled":
        return [*_angled(settings, math.inf), square, *_parallel(settings, _SQUARE_AISLE)]
    return [square, *_angled(settings, _SQUARE_AISLE), *_parallel(settings, _SQUARE_AISLE)]


def narrowest(settings: GarageSettings) -> float:
    return max(MIN_BAY_WIDTH, settings.bay_width - _SQUEEZE)


def _angled(settings: GarageSettings, widest_aisle: float) -> list[BayStyle]:
    """Steepest first: a steeper row holds more bays, but needs a deeper cell."""
    shapes = [(degrees, settings.bay_width) for degrees in (60, 55, 50, 45)] + [(45, narrowest(settings))]
    return [_slanted(settings, degrees, width, (_ANGLED_AISLE, widest_aisle)) for degrees, width in shapes]


def _slanted(settings: GarageSettings, degrees: int, width: float, aisles: tuple[float, float]) -> BayStyle:
    angle = math.radians(degrees)
    depth = settings.bay_length * math.sin(angle) + width * math.cos(angle)
    return BayStyle(
        kind="square" if degrees == 90 else "angled",
        angle=angle,
        length=settings.bay_length,
        pitches=(narrowest(settings) / math.sin(angle), width / math.sin(angle)),
        width=width,
        depth=depth,
        aisles=aisles,
        run_up=(END_GAP if degrees == 90 else _RUN_UP, END_GAP),
        pillar_depth=_pillar_depth(settings, depth),
    )


def _parallel(settings: GarageSettings, widest_aisle: float) -> list[BayStyle]:
    """Pillars stand behind parallel bays, and are left out where the cell is too shallow for both."""
    length, width = settings.bay_length + _PARALLEL_EXTRA, settings.bay_width
    aisles = (_PARALLEL_AISLE, widest_aisle)
    bare = BayStyle("parallel", 0.0, length, (length, length), width, width, aisles, (_RUN_UP, _RUN_UP), None)
    styles = [bare, bare._replace(width=narrowest(settings), depth=narrowest(settings))]
    wanted = _pillar_depth(settings, settings.bay_length)
    if wanted is None:
        return styles
    depths = (max(wanted, width + END_GAP), width + END_GAP)
    return [bare._replace(depth=at + settings.pillar_size, pillar_depth=at) for at in depths] + styles


def _pillar_depth(settings: GarageSettings, row_depth: float) -> float | None:
    back = row_depth - settings.pillar_size
    return {"front": _SETBACK, "middle": back / 2, "back": back, "none": None}[settings.pillar_placement]
