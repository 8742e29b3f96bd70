"""Free bays, from markers and the occupancy grid together."""

from collections.abc import Iterable, Sequence

from garagelab.agents.skills.perception.free_bays import FREE, UNSEEN
from garagelab.world.geometry import Ints
from garagelab.world.sensors.frames import BayMarker

_TRUSTED_FOR = 10.0  # s after a marker was last seen; another car could have parked by then


class MarkedBays:
    """A marker in view settles a bay that the grid is unsure of. A car on the grid outweighs any marker."""

    def __init__(self) -> None:
        self._seen: dict[str, float] = {}

    def update(self, states: Ints, bay_ids: Sequence[str], markers: Iterable[BayMarker], t: float) -> None:
        """Amend the grid's `states` in place, after each of its surveys."""
        self._seen.update((marker.id, t) for marker in markers)
        for bay, seen in list(self._seen.items()):
            if t - seen > _TRUSTED_FOR:
                del self._seen[bay]
            elif bay in bay_ids and states[index := bay_ids.index(bay)] == UNSEEN:
                states[index] = FREE
