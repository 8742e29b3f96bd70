"""The floor round the car as one picture from above, stitched from a rig's cameras by a look-up table."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array

from garagelab.agents.vision.floor_marks import Marks
from garagelab.world.errors import InputError
from garagelab.world.geometry import Bools, Floats, Ints
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.cylinder import STEP, behind_body, bilinear, rows_at
from garagelab.world.sensors.frames import Photo, Picture
from garagelab.world.sensors.free_space import BEARINGS, BLIND
from garagelab.world.sensors.rig import Rig
from garagelab.world.vehicle import Vehicle

_MOST_CELLS = 4_000_000
_FEATHER = 0.04  # share of a picture's width over which it fades in from its edge
_SEAM = 6  # power of the pixels on a cell that gives a camera's weight there; more makes seams narrower
_BLENDED = 0.05  # share of a cell from which a camera's brightness there is compared with another's
_MOST_GAIN = 2.0


class TopView(NamedTuple):
    colour: Picture  # the car's nose is up, and its left is left; black where nothing is seen
    seen: Bools  # the cells that some picture shows


class _LookUp(NamedTuple):
    """One camera's part."""

    shape: tuple[int, int]  # of its pictures
    cells: Ints
    weights: NDArray[np.float32]
    samples: csr_array  # from its pixels to those cells, bilinearly


class SurroundView:
    """It takes the floor to be level, so whatever stands on it is smeared away from the camera."""

    def __init__(self, rig: Rig, vehicle: Vehicle, reach: float = 5.0, cell: float = 0.025) -> None:
        """It shows `reach` metres beyond the car on each side, in pixels of `cell` metres."""
        sides = np.array([vehicle.length, vehicle.width]) + 2 * reach
        if not (reach > 0 and cell > 0 and sides.prod() <= _MOST_CELLS * cell**2):
            problem = f"a reach of {reach:g} m in cells of {cell:g} m makes no picture, or too large a one"
            raise InputError("the surround view", problem, "Give both in metres, such as 5 and 0.025")
        if not rig.cameras:
            raise InputError("the surround view", f"the rig {rig.name} has no cameras", "Give one that has")
        self.shape, self.cell = (math.ceil(sides[0] / cell), math.ceil(sides[1] / cell)), cell
        self._corner = np.subtract(self.shape, 1) * cell / 2 + (vehicle.centre_offset, 0.0)
        places = self.metres(np.indices(self.shape)[::-1].reshape(2, -1).T)
        self._look_ups = {
            name: _look_up(Lens(camera, vehicle), places, vehicle) for name, camera in rig.views.items()
        }
        self._overlaps = _overlaps(self._look_ups, len(places))

    def metres(self, pixels: ArrayLike) -> Floats:
        """Places (n, 2), ahead of the rear axle and to its left, of columns and rows (n, 2) of the view."""
        return np.asarray(self._corner - np.asarray(pixels)[..., ::-1] * self.cell)

    def pixels(self, metres: ArrayLike) -> Floats:
        """The inverse of `metres`."""
        return np.asarray((self._corner - np.asarray(metres))[..., ::-1] / self.cell)

    def stitch(self, pictures: Mapping[str, Photo]) -> TopView:
        """Where a camera has no picture, its neighbours fill in what they can."""
        colours = {name: self._sampled(name, pictures[name]) for name in self._look_ups if name in pictures}
        total = np.zeros((3, math.prod(self.shape)), np.float32)
        weight = np.zeros_like(total[0])
        for name, gain in self._gains(colours).items():
            _, cells, weights, _ = self._look_ups[name]
            weight[cells] += weights
            for channel, values in zip(total, colours[name].T, strict=True):
                channel[cells] += gain * weights * values
        seen = weight > 0
        colour = (total / np.where(seen, weight, 1) + 0.5).clip(0, 255).T.astype(np.uint8, "C")
        return TopView(colour.reshape(*self.shape, 3), seen.reshape(self.shape))

    def classes(self, marks: Mapping[str, Marks]) -> Ints:
        """Which of the `CLASSES` each cell is, by the cameras' marks; `BLIND` where none sees it."""
        total = np.zeros((BLIND + 1, math.prod(self.shape)))
        total[BLIND] = 1e-40
        for name in self._look_ups.keys() & marks.keys():
            (eye, columns, _, chances), (_, cells, weights, _) = marks[name], self._look_ups[name]
            x, y = (self.metres(np.column_stack(np.divmod(cells, self.shape[1])[::-1])) - eye[:2]).T
            at = rows_at(np.hypot(x, y), eye[2]) - 0.5, (np.arctan2(y, x) / STEP - columns[0]) % BEARINGS
            found = np.array([map_coordinates(each, at, float, order=1) for each in chances[:BLIND]])
            total[:BLIND, cells] += np.where(found.sum(axis=0) > 0.5, found * weights, 0.0)
        return np.asarray(total.argmax(axis=0).reshape(self.shape))

    def _sampled(self, name: str, photo: Photo) -> NDArray[np.float32]:
        rows, columns = (look_up := self._look_ups[name]).shape
        if photo.colour.shape != (rows, columns, 3):
            problem = f"its picture has the shape {photo.colour.shape}, not {(rows, columns, 3)}"
            raise InputError("the surround view", problem, "Give the rig that took it", f"cameras.{name}")
        return np.asarray(look_up.samples @ photo.colour.reshape(-1, 3).astype(np.float32))

    def _gains(self, colours: Mapping[str, NDArray[np.float32]]) -> dict[str, float]:
        """Each camera sets its own exposure. These best even out the floor that two of them share."""
        names = list(colours)
        equations, steps = [*0.1 * np.eye(len(names))], [0.0] * len(names)  # which keeps each near 1
        for (first, second), (here, there) in self._overlaps.items():
            if first in colours and second in colours:
                equations.append(np.array([(name == first) - (name == second) for name in names], float))
                # The median is not misled by something that stands there, and that the two see differently.
                ratios = (colours[second][there].sum(axis=1) + 1) / (colours[first][here].sum(axis=1) + 1)
                steps.append(math.log(np.median(ratios)))
        logs = np.linalg.lstsq(np.array(equations), np.array(steps))[0] if names else np.empty(0)
        return dict(zip(names, np.exp(logs).clip(1 / _MOST_GAIN, _MOST_GAIN).tolist(), strict=True))


def _look_up(lens: Lens, places: Floats, vehicle: Vehicle) -> _LookUp:
    width, height = lens.camera.width, lens.camera.height
    pixels = lens.pixels(places, 0.0)
    inset = np.minimum(pixels, (width - 1, height - 1) - pixels).min(axis=1)
    under = (2 * np.abs(places - (vehicle.centre_offset, 0)) <= (vehicle.length, vehicle.width)).all(axis=1)
    hidden = under | behind_body(lens.eye, np.pad(places, ((0, 0), (0, 1))), vehicle)
    cells = np.flatnonzero((inset > 0) & ~hidden)
    pixels, offsets = pixels[cells], places[cells] - lens.eye[:2]
    # The floor's solid angle from the eye: the camera that has most pixels on a cell counts for most.
    detail = lens.eye[2] / ((offsets**2).sum(axis=1) + lens.eye[2] ** 2) ** 1.5
    fade = np.minimum(inset[cells] / (_FEATHER * width), 1.0)
    weights = np.maximum((detail * fade) ** (_SEAM / 2), 1e-30).astype(np.float32)
    taps, shares = bilinear(pixels, width)
    starts = 4 * np.arange(len(cells) + 1)
    samples = csr_array((shares.ravel(), taps.ravel(), starts), shape=(len(cells), width * height))
    return _LookUp((height, width), cells, weights, samples)


def _overlaps(look_ups: Mapping[str, _LookUp], count: int) -> dict[tuple[str, str], tuple[Ints, Ints]]:
    """For two cameras, where some of the cells that they blend come among the cells of each."""
    total = np.zeros(count)
    for look_up in look_ups.values():
        total[look_up.cells] += look_up.weights
    used = {name: each.cells[each.weights > _BLENDED * total[each.cells]] for name, each in look_ups.items()}
    overlaps = {}
    for first, second in combinations(look_ups, 2):
        if len(shared := np.intersect1d(used[first], used[second], assume_unique=True)[::7]):
            here, there = (np.searchsorted(look_ups[name].cells, shared) for name in (first, second))
            overlaps[first, second] = here, there
    return overlaps
