"""The order in which lanes are searched: always on to the nearest one with a bay worth a visit."""

from dataclasses import dataclass

import numpy as np

from garagelab.world.garage.network import Network
from garagelab.world.geometry import Bools

_LEG = 70.0  # m of lane that are planned at a time, at the least


@dataclass(frozen=True, slots=True)
class TourLeg:
    """Arcs that can be driven without turning round."""

    arcs: list[int]
    open_ended: bool  # there is more to search straight after it
    searching: bool = True  # as against driving to a given place


def extend(network: Network, arcs: list[int], targets: Bools, avoided: Bools) -> TourLeg:
    """Go on from `arcs` past one target after another, up to where the car would have to turn round."""
    arcs, targets = list(arcs), targets.copy()
    enough = float(network.length[arcs].sum()) + _LEG
    while network.length[arcs].sum() < enough:
        onward = network.towards(arcs[-1], targets, avoided)
        for arc in onward:
            if network.doubles_back(arcs[-1:], [arc])[0]:
                return TourLeg(arcs, open_ended=False)
            arcs.append(arc)
        if not onward:
            return TourLeg(arcs, open_ended=False)
        targets &= ~network.both_ways(np.array(onward))
    return TourLeg(arcs, open_ended=True)
