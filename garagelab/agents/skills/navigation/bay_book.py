"""Which bays are still worth a look or a try. Each gets only so many, which is why a search ends."""

import numpy as np
import shapely

from garagelab.agents.skills.navigation.network import Network
from garagelab.agents.skills.perception.free_bays import FREE, TAKEN, UNSEEN
from garagelab.agents.skills.perception.senses import Senses
from garagelab.world.garage import Bay
from garagelab.world.geometry import Bools, Floats, Ints, Point, Pose

_LOOKS = 2  # passes of a bay that stays unseen
_TRIES = 3  # attempts to park in a bay


class BayBook:
    def __init__(self, bays: tuple[Bay, ...], network: Network, senses: Senses) -> None:
        self._senses = senses
        arcs = np.asarray(shapely.linestrings(np.stack([network.start, network.end], axis=1)))
        tree = shapely.STRtree(arcs)
        mouths = shapely.points(np.array([_mouth(bay) for bay in bays]).reshape(-1, 2))
        # One of the two arcs of the lane that serves each bay.
        self.arc: Ints = np.asarray(tree.nearest(mouths))
        along = shapely.line_locate_point(arcs[self.arc], mouths)
        # The point on the lane's centre line in front of each bay.
        self.doorstep: Floats = network.start[self.arc] + network.along[self.arc] * along[:, None]
        self._close = network.width[self.arc] / 2 + 0.5
        self._beside = np.zeros(len(bays), bool)
        self._looks, self._tries = np.zeros(len(bays), int), np.zeros(len(bays), int)
        self._alone_until, self._taken_since = np.zeros(len(bays)), np.zeros(len(bays))
        self._distance = np.full(len(bays), np.inf)

    def update(self) -> None:
        eye, now = self._senses.scan.eye, self._senses.scan.t
        self._distance = np.hypot(self.doorstep[:, 0] - eye.x, self.doorstep[:, 1] - eye.y)
        beside = self._distance < self._close + self._beside  # a metre's hysteresis
        self._looks += beside & ~self._beside
        self._beside = beside
        self._taken_since[self._senses.bay_states != TAKEN] = now

    def usable(self) -> Bools:
        """Free, and not set aside."""
        return self._hopeful() & (self._alone_until <= self._senses.scan.t)

    def worth_a_visit(self) -> Bools:
        return self.usable() | (self._unseen() & ~self._beside)

    def any_left(self) -> bool:
        return bool((self._hopeful() | (self._unseen() & ~self._beside)).any())

    def nearest_usable(self, within: float = np.inf) -> int | None:
        options = np.flatnonzero(self.usable() & (self._distance <= within))
        return int(options[np.argmin(self._distance[options])]) if len(options) else None

    def occupied_by(self, pose: Pose) -> int | None:
        """The bay that a car's rear axle is in."""
        label = int(self._senses.label(np.array([pose[:2]]))[0])
        return label if label >= 0 else None

    def taken_for(self, bay: int) -> float:
        """Seconds."""
        return self._senses.scan.t - float(self._taken_since[bay])

    def set_aside(self, bay: int, seconds: float) -> None:
        self._tries[bay] += 1
        self._alone_until[bay] = self._senses.scan.t + seconds

    def write_off(self, bays: Bools) -> None:
        """For bays that no lane leads to."""
        self._looks[bays], self._tries[bays] = _LOOKS, _TRIES

    def _hopeful(self) -> Bools:
        return np.asarray((self._senses.bay_states == FREE) & (self._tries < _TRIES))

    def _unseen(self) -> Bools:
        return np.asarray((self._senses.bay_states == UNSEEN) & (self._looks < _LOOKS))


def _mouth(bay: Bay) -> Point:
    """A point just outside the side by which a bay is entered; its middle if that side is not known."""
    centre, length, _ = bay.frame()
    if bay.heading is None or bay.kind == "parallel":
        return centre[:2]
    return centre.ahead(-length / 2 - 1.0)[:2]
