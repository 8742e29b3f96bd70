"""CTL model checking, with shortest counterexamples."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Generic

from garagelab.agents.bdi.formula import Atom, Formula, existential
from garagelab.agents.verify.design.system import Bdd, TraceStep, TransitionSystem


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
