"""Finite transition systems as binary decision diagrams (BDDs)."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import BooleanOperator

Bdd = BCDDFunction

_MOST_NODES = 1 << 24  # about 400 MB if all are used; beyond it oxidd raises a MemoryError
_CLUSTER_NODES = 2000  # constraints are joined until they have this many nodes


class BitSpace:
    """Named bits, in BDD order. A state bit has a value now and next; an input is free in every step."""

    def __init__(self, bits: Sequence[Hashable], inputs: Iterable[Hashable] = ()) -> None:
        free = set(inputs)
        cache = 1 << min(20, 8 + len(bits) // 6)  # a large one costs more than a small system's whole check
        self._manager = manager = BCDDManager(min(_MOST_NODES, cache << 8), cache, 1)
        self.true, self.false = manager.true(), manager.false()
        self.now: dict[Hashable, Bdd] = {}
        self.next: dict[Hashable, Bdd] = {}
        self.input: dict[Hashable, Bdd] = {}
        for bit in bits:
            for group in (self.input,) if bit in free else (self.now, self.next):
                group[bit] = manager.var(manager.add_vars(1)[0])
        self._to_next = Bdd.make_substitution((_number(v), self.next[bit]) for bit, v in self.now.items())
        self._to_now = Bdd.make_substitution((_number(v), self.now[bit]) for bit, v in self.next.items())

    def all(self, parts: Iterable[Bdd]) -> Bdd:
        return reduce(Bdd.__and__, reversed(list(parts)), self.true)

    def any(self, parts: Iterable[Bdd]) -> Bdd:
        return reduce(Bdd.__or__, reversed(list(parts)), self.false)

    def as_next(self, states: Bdd) -> Bdd:
        return states.substitute(self._to_next)

    def as_now(self, states: Bdd) -> Bdd:
        return states.substitute(self._to_now)

    def count(self, states: Bdd) -> int:
        total = self._manager.num_vars()
        return states.sat_count(total) >> (total - len(self.now))


@dataclass(frozen=True, slots=True)
class TraceStep:
    """One step of a run."""

    values: Bdd  # of every bit: now, input and next
    after: Bdd  # the state in which it ends

    def shows(self, fact: Bdd) -> bool:
        return (self.values & fact).satisfiable()


class TransitionSystem:
    """A step is whatever meets all the constraints, over the bits now, the inputs and the bits next."""

    def __init__(self, space: BitSpace, initial: Bdd, constraints: Iterable[Bdd]) -> None:
        if not initial.satisfiable():
            raise ValueError("a system with no initial state would satisfy every formula")
        self.space, self.initial = space, initial
        self._clusters = _cluster(space, constraints)
        self._forward = self._schedule([*space.now.values(), *space.input.values()])
        self._backward = self._schedule([*space.next.values(), *space.input.values()])

    @cached_property
    def reachable(self) -> Bdd:
        known = self.initial
        while (more := known | self.image(known)) != known:
            known = more
        return known

    def image(self, states: Bdd) -> Bdd:
        return self.space.as_now(self._product(states, self._forward))

    def preimage(self, states: Bdd) -> Bdd:
        """The reachable states that have a step into `states`."""
        return self.sources(self.space.as_next(states))

    def sources(self, steps: Bdd) -> Bdd:
        """The reachable states that have one of these steps."""
        return self._product(steps, self._backward) & self.reachable

    def pick(self, state: Bdd, steps: Bdd, wishes: Iterable[Bdd] = ()) -> TraceStep:
        """One of these steps from a single state, which meets each wish in turn where it can."""
        space = self.space
        choice = reduce(Bdd.__and__, self._clusters, state & steps)
        if not choice.satisfiable():
            raise ValueError("the state has no such step")
        for wish in (*wishes, *(~bit for bit in (*space.input.values(), *space.next.values()))):
            if (narrower := choice & wish).satisfiable():
                choice = narrower
        return TraceStep(
            choice, space.as_now(choice.exists(space.all([*space.now.values(), *space.input.values()])))
        )

    def _schedule(self, bits: list[Bdd]) -> list[Bdd]:
        """The bits to quantify before any cluster, and after each: as soon as no later one reads them."""
        due = []
        for cluster in reversed(self._clusters):
            read = _support(cluster)
            due.append(self.space.all(bit for bit in bits if _number(bit) in read))
            bits = [bit for bit in bits if _number(bit) not in read]
        return [self.space.all(bits), *reversed(due)]

    def _product(self, start: Bdd, schedule: list[Bdd]) -> Bdd:
        result = start.exists(schedule[0])
        for cluster, bits in zip(self._clusters, schedule[1:], strict=True):
            result = result.apply_exists(BooleanOperator.AND, cluster, bits)
        return result


def _cluster(space: BitSpace, constraints: Iterable[Bdd]) -> list[Bdd]:
    clusters = [space.true]
    for constraint in constraints:
        joined = clusters[-1] & constraint
        if joined.node_count() <= _CLUSTER_NODES:
            clusters[-1] = joined
        else:
            clusters.append(constraint)
    return clusters


def _support(function: Bdd) -> set[int | None]:
    """The numbers of the variables that it depends on."""
    seen, ahead = {function}, [function]
    while ahead:
        fresh = set(ahead.pop().cofactors() or ()) - seen
        seen |= fresh
        ahead += fresh
    return {node.node_var() for node in seen}


def _number(variable: Bdd) -> int:
    number = variable.node_var()
    assert number is not None
    return number
