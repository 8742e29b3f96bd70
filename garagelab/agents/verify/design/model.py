"""A program as a Boolean evolution system. One step is one reasoning cycle."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import cycle, product

from garagelab.agents.bdi.formula import Formula
from garagelab.agents.bdi.phrasebook import Meaning
from garagelab.agents.bdi.program import Atom, Change, Declaration
from garagelab.agents.verify.design.ctl import Bdd, TransitionSystem
from garagelab.agents.verify.design.outline import (
    MOTION,
    OPENING,
    Bits,
    Encoding,
    Flaw,
    Place,
    Remark,
    StateLayout,
    Valuation,
    spoken,
    written,
)
from garagelab.world.errors import InputError

_MOST_ROUNDS = 500

_Firing = tuple[Change, Bdd]


class _Settling:
    """Rounds of all the rules together, from `beliefs`. `given` is what this cycle was told from outside."""

    def __init__(
        self, encoding: Encoding, beliefs: dict[str, Valuation], given: dict[str, Valuation]
    ) -> None:
        self._encoding, self._given, self._space = encoding, given, encoding.space
        self._start = self.beliefs = beliefs
        self.completes = self._space.true  # where the interpreter raises no error
        self._flaws: list[Remark] = []
        self._changes: list[tuple[Change, Bdd, Bdd, Bdd]] = []
        self._concluded: dict[str, Valuation] = {}
        seen = set()
        while (state := tuple(self.beliefs.values())) not in seen:
            seen.add(state)
            if len(seen) > _MOST_ROUNDS:
                problem = f"the rules can go on changing beliefs for more than {_MOST_ROUNDS} rounds"
                raise InputError(encoding.outline.program.source, problem, "Break their loops", "REASONING")
            self._round()
        # Every valuation has now settled or come into a loop.
        restless = [(change, fires & ~self._has(change)) for change, fires in self._firings()]
        for change, flips in restless:
            text = f"the rules never settle: this one keeps changing ^[{change.belief}]"
            self._flaws.append(Remark((self.completes, flips), change.line, text, Flaw.UNSTABLE))
        self.completes &= ~self._space.any(flips for _, flips in restless)

    def remarks(self) -> list[Remark]:
        """The changes that last, or all of them if the cycle breaks off; then the flaws."""
        remarks = []
        reasons = []  # in the order of each round's firings
        for rule in self._encoding.outline.program.rules:
            reasons += [f", as {spoken(rule.condition)}"] * len(rule.then) + [""] * len(rule.otherwise)
        for (change, running, fires, had), reason in zip(self._changes, cycle(reasons)):
            text = f"it concludes {written(change.belief, change.value)}{reason}"
            had_at_first = self._start[change.belief].equals(change.value)
            lasts = (self.completes, self._has(change), ~had_at_first)
            for ending in (lasts, (~self.completes, running)):
                remarks.append(Remark((fires, ~had, *ending), change.line, text))
        return remarks + self._flaws

    def _has(self, change: Change) -> Bdd:
        return self.beliefs[change.belief].equals(change.value)

    def _firings(self) -> list[_Firing]:
        firings = []
        for rule in self._encoding.outline.program.rules:
            holds = self._encoding.holds(rule.condition, self.beliefs)
            firings += [(change, holds) for change in rule.then]
            firings += [(change, ~holds) for change in rule.otherwise]
        return firings

    def _round(self) -> None:
        setters: dict[str, dict[bool, list[_Firing]]] = defaultdict(lambda: {True: [], False: []})
        for change, fires in self._firings():
            setters[change.belief][change.value].append((change, fires))
            self._changes.append((change, self.completes, fires, self._has(change)))
            self._find_overturning(change, fires)
        for belief, by_value in setters.items():
            for up, down in product(by_value[True], by_value[False]):
                self._find_conflict(belief, up, down)
        self._concluded = {
            belief: Valuation(*(self._space.any(fires for _, fires in by_value[v]) for v in (True, False)))
            for belief, by_value in setters.items()
        }
        self.completes &= ~self._space.any(news.true & news.false for news in self._concluded.values())
        self.beliefs = self.beliefs | {
            b: self.beliefs[b].overlaid(news) for b, news in self._concluded.items()
        }

    def _find_overturning(self, change: Change, fires: Bdd) -> None:
        declared = self._encoding.outline.declared[change.belief]
        text = f"this rule's {written(change.belief, change.value)} overturns "
        if declared.value is None:
            known, text = self._given[change.belief], text + "what a plan has just noted"
        else:
            known = self._start[change.belief]
            text += f"a belief that line {declared.line} declares as known. If rules are to work it out,"
            text += f" declare it as ?^[{change.belief}]"
        when = (known.equals(not change.value), fires, self.completes)
        self._flaws.append(Remark(when, change.line, text, Flaw.OVERTURNED))

    def _find_conflict(self, belief: str, up: _Firing, down: _Firing) -> None:
        both = up[1] & down[1]
        if not both.satisfiable():
            return
        earlier = self._concluded.get(belief, Valuation(self._space.false, self._space.false))
        first, second = sorted((up[0], down[0]), key=lambda change: change.line)
        text = f"this rule's {written(belief, second.value)} conflicts with"
        text += f" {written(belief, first.value)} on line {first.line}"
        self._flaws.append(
            Remark((both, self.completes, earlier.equals(None)), second.line, text, Flaw.CONFLICT)
        )
        for old, new in ((first, second), (second, first)):
            text = (
                f"this rule's {written(belief, new.value)} reverses what was concluded earlier in the cycle,"
            )
            text += f" against {written(belief, old.value)} on line {old.line}"
            when = (both, self.completes, earlier.equals(old.value))
            self._flaws.append(Remark(when, new.line, text, Flaw.REVERSED))


@dataclass(slots=True)
class _Write:
    """A step that notes a belief or starts a motion action."""

    plan: int
    line: int
    value: bool | Meaning
    text: str
    happens: Bdd  # and is the plan's last word on the matter in this cycle


class _Acting:
    """Reads the beliefs before (now) and after (next) the rules, and gives the rest of the next state."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._outline, self._space = encoding, encoding.outline, encoding.space
        self._beliefs = {name: encoding.belief(self._space.next, name) for name in self._outline.beliefs}
        self._taken: dict[tuple[str, bool], Bdd] = defaultdict(lambda: encoding.space.false)
        self._writes: dict[Hashable, list[_Write]] = defaultdict(list)
        self.remarks: list[Remark] = []
        self.next: dict[Hashable, Bdd] = {("ran", each): self._space.false for each in self._outline.watched}
        for number in range(len(self._outline.plans)):
            self._advance(number, *self._select(number))
        for belief in self._outline.noted:
            self.next |= {("note", belief, value): self._last(belief, value) for value in (True, False)}
        kept = ~self._space.any(write.happens for write in self._writes[MOTION])
        in_force: dict[Hashable, Bdd] = {
            motion: self._last(MOTION, motion) | kept & encoding.equals(self._space.now, MOTION, motion)
            for motion in self._outline.motions
        }
        self.next |= encoding.becomes(MOTION, in_force)
        for target, writes in self._writes.items():
            self._find_clashes(writes, Flaw.TWO_MOTIONS if target == MOTION else Flaw.CONFLICT)

    def _select(self, number: int) -> tuple[Bdd, Bdd]:
        """When the plan starts from its first step, and when it carries on from where it waits."""
        encoding, space, plan = self._encoding, self._space, self._outline.plans[number]
        adopted, (belief, value) = space.false, (plan.trigger.belief, plan.trigger.value)
        if number != OPENING:
            event = self._beliefs[belief].equals(value) & ~encoding.belief(space.now, belief).equals(value)
            adopted = event & encoding.holds(plan.context, self._beliefs) & ~self._taken[belief, value]
            self._taken[belief, value] |= adopted
        over = encoding.holds(plan.until, self._beliefs)
        text = f'"{plan.name}" is adopted on {written(belief, value)}'
        self.remarks.append(Remark((adopted, ~over), plan.line, text))
        engaged = adopted | ~encoding.equals(space.now, number, "idle")
        self.remarks.append(
            Remark((engaged, over), plan.line, f'"{plan.name}" is dropped: its "until" holds')
        )
        return ~over & (adopted | encoding.equals(space.now, number, "ready")), ~over & ~adopted

    def _advance(self, number: int, starts: Bdd, carries_on: Bdd) -> None:
        space, places = self._space, self._outline.places[number]
        arrives: dict[int | None, Bdd] = defaultdict(lambda: space.false, {0 if places else None: starts})
        rests: dict[Hashable, Bdd] = {}
        for at, place in enumerate(places):
            runs = arrives[at] | carries_on & self._encoding.equals(space.now, number, at)
            waits = space.input.get(("waits", number, at), space.false)
            fails = space.input.get(("fails", number, at), space.false)
            if place.waits:
                rests[at] = runs & waits
            arrives[place.on_success] |= runs & ~waits & ~fails
            arrives[place.on_failure] |= runs & ~waits & fails
            self._perform(number, place, arrives[at], runs)
            if not isinstance(place.step, Change):
                outcomes = {"is under way": waits, "fails": ~waits & fails, "is done": ~waits & ~fails}
                for outcome, when in outcomes.items():
                    text = f"[{place.step.words}] {outcome}"
                    self.remarks.append(Remark((runs, when), place.step.line, text))
        if self._outline.plans[number].repeats:
            rests["ready"] = arrives[None]
        self.next |= self._encoding.becomes(number, rests)

    def _perform(self, number: int, place: Place, starts: Bdd, runs: Bdd) -> None:
        step, meaning = place.step, place.meaning
        if isinstance(step, Change):
            text = written(step.belief, step.value)
            self.remarks.append(Remark((starts,), step.line, f"{text} is noted for the next cycle"))
            self._write(step.belief, _Write(number, step.line, step.value, text, starts))
        elif meaning in self._outline.watched:
            self.next["ran", meaning] |= runs
        elif meaning is not None and meaning.traits.motion:
            self._write(MOTION, _Write(number, step.line, meaning, f"[{step.words}]", starts))

    def _write(self, target: Hashable, write: _Write) -> None:
        for earlier in self._writes[target]:
            if earlier.plan == write.plan:
                earlier.happens &= ~write.happens
        self._writes[target].append(write)

    def _last(self, target: Hashable, value: bool | Meaning) -> Bdd:
        """When the last write of the cycle has this value."""
        result = self._space.false
        for write in self._writes[target]:
            result = result | write.happens if write.value == value else result & ~write.happens
        return result

    def _find_clashes(self, writes: list[_Write], flaw: Flaw) -> None:
        """In the first cycle, a plan may replace what the initial actions have set."""
        started = ~self._encoding.equals(self._space.now, OPENING, "ready")
        for index, second in enumerate(writes):
            for first in writes[:index]:
                if first.plan != second.plan and first.value != second.value:
                    when = (first.happens, second.happens, *([started] if first.plan == OPENING else []))
                    text = f"{second.text} comes in the same cycle as {first.text} on line {first.line}"
                    self.remarks.append(Remark(when, second.line, text, flaw))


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
        rules, plans = _Settling(encoding, beliefs, given), _Acting(encoding)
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
