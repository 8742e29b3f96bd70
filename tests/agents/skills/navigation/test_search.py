from itertools import pairwise

import numpy as np
import pytest

from garagelab.agents.skills.navigation import lane_navigator
from garagelab.garage_gen.build import build_garage
from garagelab.garage_gen.plans.plan import load_plan
from garagelab.world.garage.building import Lane, LaneGraph
from garagelab.world.garage.network import Network
from garagelab.world.geometry import Pose, wrap


def grid(rng):
    """Three by three junctions, unevenly spaced, with some one-way lanes."""
    xs, ys = np.cumsum(rng.uniform(8, 30, (2, 3)), axis=1).tolist()
    pairs = [(n, n + 1) for n in range(9) if n % 3 < 2] + [(n, n + 3) for n in range(6)]
    lanes = [Lane(start=a, end=b, width=6, one_way=bool(rng.random() < 0.3)) for a, b in pairs]
    return Network(LaneGraph(nodes=[(x, y) for y in ys for x in xs], edges=lanes))


def move_costs(network, avoided):
    costs = np.full((len(avoided),) * 2, np.inf)
    for a, b in np.argwhere((network.end[:, None] == network.start).all(axis=2)):
        turn = abs(wrap(network.heading[b] - network.heading[a]))
        costs[a, b] = network.length[b] + (60 if turn > 3 else 2 * turn) + 2000 * avoided[b]
    return costs


@pytest.mark.parametrize("seed", range(10))
def test_the_route_to_a_target_is_the_cheapest_there_is(seed):
    network = grid(rng := np.random.default_rng(seed))
    targets, avoided = rng.random((2, len(network.length))) < 0.15
    cheapest = costs = move_costs(network, avoided)
    for via in range(len(costs)):  # Floyd-Warshall
        cheapest = np.minimum(cheapest, cheapest[:, [via]] + cheapest[via])
    for arc in np.flatnonzero(~targets).tolist():
        chain = network.towards(arc, targets, avoided)
        cost = sum(costs[move] for move in pairwise([arc, *chain])) if chain else np.inf
        assert cost == pytest.approx(cheapest[arc, targets].min(initial=np.inf))
        assert not chain or targets[chain[-1]]


def test_a_car_is_on_the_arc_that_it_faces_along():
    network = grid(np.random.default_rng(0))
    for arc, middle in enumerate((network.start + network.end) / 2):
        assert network.arc_at(Pose(*middle, network.heading[arc]).compose(Pose(0, -1.5, 0.3))) == arc


@pytest.mark.parametrize("plan", ["column-grid", "dragon-lake"])
def test_the_search_passes_every_lane_in_less_than_twice_their_length(plan):
    network = Network(build_garage(load_plan(plan)).lanes)
    avoided, driven = np.zeros(len(network.length), bool), [0]
    while (unseen := ~network.both_ways(driven)).any() and len(driven) < 1000:
        leg = lane_navigator.extend(network, driven[-1:], unseen, avoided)
        assert not any(network.opposite[a] == b for a, b in pairwise(leg.arcs))
        driven += leg.arcs[1:] or [int(network.opposite[driven[-1]])]
    assert np.array_equal(network.end[driven[:-1]], network.start[driven[1:]])
    assert not unseen.any()
    assert network.length[driven].sum() < network.length.sum()  # which counts each lane both ways
