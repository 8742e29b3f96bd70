"""A program as a Boolean evolution system. One step is one reasoning cycle."""

from collections.abc import Hashable, Iterator

from garagelab.agents.bdi.formula import Formula
from garagelab.agents.bdi.program import Atom, Declaration
from garagelab.agents.verify.design.bits import Bits, Encoding, Remark, Valuation
from garagelab.agents.verify.design.order import MOTION
from garagelab.agents.verify.design.outline import OPENING, StateLayout
from garagelab.agents.verify.design.plans import Acting
from garagelab.agents.verify.design.rules import Settling
from garagelab.agents.verify.design.system import Bdd, TransitionSystem
from garagelab.world.errors import InputError


class AgentModel:
    """The state is that at the end of a cycle. The initial one, before the first cycle, never comes back."""

    def __init__(self, outline: StateLayout) -> None:
        self.outline = outline
        self.encoding = encoding = Encoding(outline)
        self.space = space = encoding.space
        first_cycle = encoding.equals(space.now, OPENING, "ready")
        given = {name: self._given(declared, first_cycle) for name, declared in outline.declared.items()}
        beliefs = {name: encoding.belief(space.now, name).overlaid(news) for name, news in given.items()}
        # A percept's next value is the cycle's input, so it needs no bits besides those of the state.
        beliefs |= {name: encoding.belief(space.next, name) for name in outline.percepts}
        rules, plans = Settling(encoding, beliefs, given), Acting(encoding)
        self.completes = rules.completes
        self.remarks = rules.remarks()
        self.remarks += [Remark((*r.when, rules.completes), r.line, r.text, r.flaw) for r in plans.remarks]

        follows: dict[Hashable, Bdd] = dict(plans.next)
        for name in outline.declared:
            follows |= {("belief", name, value): rules.beliefs[name].equals(value) for value in (True, False)}
        constraints = [space.next[bit].equiv(follows[bit]) for bit in reversed(space.next) if bit in follows]
        constraints.insert(0, self._assumed())
        opening = encoding.state_bits(OPENING)
        initial = first_cycle & space.all(~value for bit, value in space.now.items() if bit not in opening)
        # Attempts include the cycles that the interpreter breaks off with an error.
        self.attempts = self.system = TransitionSystem(space, initial, constraints)
        if not rules.completes.valid():
            self.system = TransitionSystem(space, initial, [*constraints, rules.completes])

    def meaning(self, atom: Atom, bits: Bits | None = None) -> Bdd:
        bits = bits or self.space.now
        if isinstance(atom, Declaration):
            return self.encoding.belief(bits, atom.belief).equals(atom.value)
        action = self.outline.meanings[atom]
        return self.encoding.equals(bits, MOTION, action) if action.traits.motion else bits["ran", action]

    def wishes(self, state: Bdd) -> Iterator[Bdd]:
        """The plainest cycle has its percepts known and unchanged, or else false."""
        percepts = [
            [self.encoding.belief(bits, name) for name in self.outline.percepts]
            for bits in (self.space.now, self.space.next)
        ]
        yield from (~after.equals(None) for after in percepts[1])
        for before, after in zip(*percepts, strict=True):
            yield after.equals((state & before.true).satisfiable())

    def _given(self, declared: Declaration, first_cycle: Bdd) -> Valuation:
        noted = self.encoding.note(self.space.now, declared.belief)
        return Valuation(
            *(
                noted.equals(v) | first_cycle if declared.value is v else noted.equals(v)
                for v in (True, False)
            )
        )

    def _assumed(self) -> Bdd:
        program, space = self.outline.program, self.space
        percepts = [self.encoding.belief(space.next, name) for name in self.outline.percepts]
        allowed = space.all(~(percept.true & percept.false) for percept in percepts)
        for claim in program.assumptions:
            allowed &= self._sensed(claim.formula)
            if not allowed.satisfiable():
                problem = (
                    f'no percepts meet the assumptions up to "{claim.name}", so there is no initial state'
                )
                raise InputError(program.source, problem, "Remove the contradiction", f"line {claim.line}")
        return allowed

    def _sensed(self, claim: Formula[Atom] | Atom) -> Bdd:
        if not isinstance(claim, Formula):
            return self.meaning(claim, self.space.next)
        parts = [self._sensed(part) for part in claim.parts]
        if claim.operator == "not":
            return ~parts[0]
        if claim.operator == "implies":
            return parts[0].imp(parts[1])
        return self.space.all(parts) if claim.operator == "and" else self.space.any(parts)
