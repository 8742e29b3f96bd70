"""One run as a TPTP problem. Python measures; which bay is first, and the verdict, are left to logic."""

import json
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

import shapely

from garagelab.platform.contact_kernel import ALIGNED, REST_SECONDS, REST_SPEED
from garagelab.world.files.model import Model
from garagelab.world.garage.building import Bay
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose, wrap
from garagelab.world.protocols import Truth
from garagelab.world.vehicle import Vehicle

_CORNERS = "rear_right", "front_right", "front_left", "rear_left"  # as `Vehicle.footprint` lists them

# No equality, arithmetic or functions, so every prover decides these quickly, both ways. Nothing says that
# there are no other bays: what holds of them all is carried along `next`, from the first to the last.
_AXIOMS = """\
% Axioms, the same for every run.
fof(nothing_before_the_first, axiom, ![B]: (first(B) => taken_before(B))).
fof(taken_so_far, axiom, ![A, B]: (next(A, B) => (taken_before(B) <=> (taken_before(A) & taken(A))))).
fof(first_free_bay, axiom, ![B]: (first_free(B) <=> (taken_before(B) & ~taken(B)))).
fof(no_free_bay, axiom, ![B]: (last(B) => (none_free <=> (taken_before(B) & taken(B))))).
fof(parked, axiom, ![B]: (parked_in(B) <=> (at_rest & aligned(B)
    & holds(B, rear_right) & holds(B, front_right) & holds(B, front_left) & holds(B, rear_left)))).
fof(unparked_at_the_first, axiom, ![B]: (first(B) => unparked_before(B))).
fof(unparked_so_far, axiom, ![A, B]: (next(A, B)
    => (unparked_before(B) <=> (unparked_before(A) & ~parked_in(A))))).
fof(parked_nowhere, axiom, ![B]: (last(B) => (unparked <=> (unparked_before(B) & ~parked_in(B))))).
"""
SPECIFICATION = """\
% Touch nothing, and park in the first free bay; with none, do not park.
fof(specification, conjecture,
    ~contact & ((?[B]: (first_free(B) & parked_in(B))) | (none_free & unparked))).
"""


class Ending(Model):
    """How a run really ended. Nothing in it comes from the driver."""

    pose: Pose  # of the rear axle
    standing: bool  # at the last step
    at_rest: bool  # for as long as parking takes
    contact: bool  # at any time


def ending_of(truths: Sequence[Truth], contacts: int) -> Ending:
    """From what the referee was shown, and how many contacts it found."""
    still = list(takewhile(lambda truth: abs(truth.speed) <= REST_SPEED, reversed(truths)))
    at_rest = bool(still) and still[0].t - still[-1].t >= REST_SECONDS - 1e-6
    return Ending(pose=truths[-1].pose, standing=bool(still), at_rest=at_rest, contact=contacts > 0)


def problem_text(scenario: Scenario, vehicle: Vehicle, ending: Ending, agent: str) -> str:
    """The bays count in the order in which they lie ahead of the start.

    It holds no measurement, so two runs that end alike give the same text.
    """
    bays = sorted(scenario.garage.bays, key=lambda bay: scenario.start.relative(bay.frame()[0]).x)
    named = {f"bay_{number}": bay for number, bay in enumerate(bays)}
    lines = [
        f"% A run of the agent {_quoted(agent)} in {_quoted(scenario.garage.name)}, written by garagelab.",
        "",
        _AXIOMS,
        "% The scenario.",
        *_scenario_facts(named, {car.bay for car in scenario.parked}),
        "",
        "% The end of the run, as the referee saw it.",
        *_ending_facts(named, vehicle, ending),
        "",
        SPECIFICATION,
    ]
    return "\n".join(lines)


def _scenario_facts(bays: dict[str, Bay], taken: set[str]) -> Iterator[str]:
    names = list(bays)
    yield _hypothesis("ends", f"first({names[0]})", f"last({names[-1]})")
    for before, name in pairwise(names):
        yield _hypothesis(f"before_{name}", f"next({before}, {name})")
    for name, bay in bays.items():
        fact = _hypothesis(f"state_of_{name}", _literal(f"taken({name})", bay.id in taken))
        yield f"{fact}  % {_quoted(bay.id)}"


def _ending_facts(bays: dict[str, Bay], vehicle: Vehicle, ending: Ending) -> Iterator[str]:
    yield _hypothesis("contacts", _literal("contact", ending.contact))
    yield _hypothesis("motion", _literal("at_rest", ending.at_rest))
    corners = vehicle.footprint(ending.pose)
    for name, bay in bays.items():
        askew = abs(wrap(2 * (ending.pose.heading - bay.frame()[0].heading))) / 2  # either way round
        inside = shapely.intersects_xy(shapely.Polygon(bay.polygon), corners[:, 0], corners[:, 1])
        holds = (_literal(f"holds({name}, {c})", is_in) for c, is_in in zip(_CORNERS, inside, strict=True))
        yield _hypothesis(f"car_and_{name}", _literal(f"aligned({name})", askew <= ALIGNED), *holds)


def _hypothesis(name: str, *literals: str) -> str:
    return f"fof({name}, hypothesis, {' & '.join(literals)})."


def _literal(atom: str, true: bool) -> str:
    return atom if true else f"~{atom}"


def _quoted(text: str) -> str:
    """Users' text goes only into comments, and as one line of printable ASCII, so it cannot end one."""
    return json.dumps(text)
