"""Transition systems as binary decision diagrams (BDDs), and CTL model checking with counterexamples."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import count
from typing import Generic

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import BooleanOperator

from garagelab.agents.bdi.formula import Atom, Formula, existential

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


@dataclass(slots=True)
class Lasso:
    start: Bdd  # a single state
    steps: list[TraceStep] = field(default_factory=list)
    loop: int | None = None  # the steps from this one on may repeat for ever
    stem: int = 0  # how many steps it takes to show the failure, or to reach where it may last for ever

    @property
    def end(self) -> Bdd:
        return self.steps[-1].after if self.steps else self.start


@dataclass(eq=False, slots=True)
class _Node:
    """A formula, or its denial, with the negations pushed inwards."""

    operator: str  # "and", "or", "EX", "EU", "EG", or "" where no single run shows more than its first state
    states: Bdd
    parts: tuple["_Node", ...] = ()
    within: list[Bdd] = field(default_factory=list)  # [k]: the states from which k steps or fewer show it


class Checker(Generic[Atom]):
    """For a system in which every reachable state has a step.

    `meaning` gives the states in which an atom holds. `wishes` says, of the state that a run has come to,
    which next steps would make the plainest example.
    """

    def __init__(
        self,
        system: TransitionSystem,
        meaning: Callable[[Atom], Bdd],
        wishes: Callable[[Bdd], Iterable[Bdd]] = lambda state: (),
    ) -> None:
        self._system, self._meaning, self._wishes = system, meaning, wishes
        self._known: dict[Formula[Atom] | Atom, Bdd] = {}
        if system.preimage(system.space.true) != system.reachable:
            raise ValueError("a state with no step would satisfy formulas that it should not")

    def counterexample(self, claim: Formula[Atom] | Atom) -> Lasso | None:
        """None if the claim holds in every initial state."""
        denial = self._node(existential(claim), False)
        return _Tracer(self._system, self._wishes).show(denial)

    def _node(self, claim: Formula[Atom] | Atom, holds: bool) -> _Node:
        states = self._states(claim) if holds else self._system.reachable & ~self._states(claim)
        if not isinstance(claim, Formula):
            return _Node("", states)
        if claim.operator == "not":
            return self._node(claim.parts[0], not holds)
        operator = claim.operator if holds else {"and": "or", "or": "and"}.get(claim.operator, "")
        parts = tuple(self._node(part, holds) for part in claim.parts) if operator else ()
        if operator in ("and", "or") and not any(part.operator for part in parts):
            return _Node("", states)
        return _Node(operator, states, parts)

    def _states(self, claim: Formula[Atom] | Atom) -> Bdd:
        if claim not in self._known:
            states = self._solve(claim) if isinstance(claim, Formula) else self._meaning(claim)
            self._known[claim] = states & self._system.reachable
        return self._known[claim]

    def _solve(self, claim: Formula[Atom]) -> Bdd:
        system, parts = self._system, [self._states(part) for part in claim.parts]
        match claim.operator:
            case "not":
                return ~parts[0]
            case "and":
                return system.space.all(parts)
            case "or":
                return system.space.any(parts)
            case "EX":
                return system.preimage(parts[0])
            case "EU":
                return _fixed_point(lambda states: states | parts[0] & system.preimage(states), parts[1])
        assert claim.operator == "EG"
        return _fixed_point(lambda states: states & system.preimage(states), parts[0])


def run_to(system: TransitionSystem, states: Bdd, wishes: Callable[[Bdd], Iterable[Bdd]]) -> Lasso | None:
    """A shortest run into `states`, which are reachable. None if there are none."""
    if not states.satisfiable():
        return None
    anywhere = _Node("", system.reachable)
    return _Tracer(system, wishes).show(_Node("EU", system.reachable, (anywhere, _Node("", states))))


@dataclass(frozen=True, slots=True)
class _Tracer:
    system: TransitionSystem
    wishes: Callable[[Bdd], Iterable[Bdd]]

    def show(self, node: _Node) -> Lasso | None:
        """A shortest run that shows the node from an initial state."""
        initial = self.system.initial
        if not _meets(initial, node.states):
            return None
        length = next(k for k in count() if _meets(initial, self._within(node, k)))
        start = initial & self._within(node, length)
        for bit in self.system.space.now.values():
            start &= ~bit if _meets(start, ~bit) else bit
        run = Lasso(start, stem=length)
        self._follow(node, length, run)
        return run

    def _within(self, node: _Node, steps: int) -> Bdd:
        if steps < 0:
            return self.system.space.false
        while len(node.within) <= steps:
            node.within.append(self._layer(node, len(node.within)))
        return node.within[steps]

    def _layer(self, node: _Node, steps: int) -> Bdd:
        match node.operator:
            case "and" | "or":
                timed = [part for part in node.parts if part.operator or node.operator == "or"]
                return node.states & self.system.space.any(self._within(part, steps) for part in timed)
            case "EX":
                return self.system.preimage(self._within(node.parts[0], steps - 1))
            case "EU":
                on_the_way = node.parts[0].states & self.system.preimage(self._within(node, steps - 1))
                return self._within(node.parts[1], steps) | on_the_way
        return node.states

    def _follow(self, node: _Node, steps: int, run: Lasso) -> None:
        match node.operator:
            case "and" | "or":
                timed = (part for part in node.parts if part.operator or node.operator == "or")
                self._follow(next(p for p in timed if _meets(run.end, self._within(p, steps))), steps, run)
            case "EX":
                self._step(run, self._within(node.parts[0], steps - 1))
                self._follow(node.parts[0], steps - 1, run)
            case "EU":
                while not _meets(run.end, self._within(node.parts[1], steps)):
                    steps -= 1
                    self._step(run, self._within(node, steps))
                self._follow(node.parts[1], steps, run)
            case "EG":
                self._loop(run, node.states)

    def _loop(self, run: Lasso, inside: Bdd) -> None:
        """Walk on to a state that lies on a loop, and go round the shortest one through it."""
        while True:
            rings = [run.end]
            back = inside & self.system.preimage(run.end)
            while not _meets(back, run.end) and back != rings[-1]:
                rings.append(back)
                back |= inside & self.system.preimage(back)
            if _meets(back, run.end):
                break
            self._step(run, inside)  # there is no way back, so this cannot go on for ever
        run.loop = len(run.steps)
        for ring in reversed(rings):
            self._step(run, ring)

    def _step(self, run: Lasso, into: Bdd) -> None:
        run.steps.append(self.system.pick(run.end, self.system.space.as_next(into), self.wishes(run.end)))


def _meets(first: Bdd, second: Bdd) -> bool:
    return (first & second).satisfiable()


def _fixed_point(step: Callable[[Bdd], Bdd], states: Bdd) -> Bdd:
    while (after := step(states)) != states:
        states = after
    return states
