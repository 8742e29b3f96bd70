"""The slow twin of the design-time check: it tries everything on the real interpreter, state by state."""

from collections import defaultdict
from itertools import product

from garagelab.agents.bdi.formula import Formula, atoms
from garagelab.agents.bdi.program import Declaration, Sentence
from garagelab.agents.bdi.reasoner import Intention, Reasoner, ReasoningError
from garagelab.agents.verify.design.outline import Flaw


def true_of(claim, beliefs):
    if isinstance(claim, Declaration):
        return beliefs[claim.belief] is claim.value
    parts = [true_of(part, beliefs) for part in claim.parts]
    return {"not": not all(parts), "and": all(parts), "or": any(parts), "implies": parts != [True, False]}[
        claim.operator
    ]


class Observed(Reasoner):
    """The interpreter, with `answer(plan, place, outcomes)` in the place of the skills."""

    def __init__(self, program, book, answer):
        super().__init__(program, lambda test: self.seen[test], self._start)
        self.book, self.answer, self.motion, self.ran, self.first = book, answer, None, set(), True
        self.sensed = {percept.belief: percept.test for percept in program.percepts}
        named = [atom for claim in program.properties for atom in atoms(claim.formula)]
        self.meanings = {
            a: book.meaning(a, "") for a in [*program.actions(), *named] if isinstance(a, Sentence)
        }
        self.watched = {self.meanings[a] for a in named if isinstance(a, Sentence)}

    def live(self, percepts):
        """One cycle. Gives the flaws that it shows, and whether it ran to its end."""
        self.seen = {self.sensed[name]: value for name, value in percepts.items()}
        self.ran, self.writes = set(), defaultdict(dict)
        flaws = self._rule_flaws(self.beliefs | self._notes | percepts)
        try:
            self.cycle()
        except ReasoningError as error:
            causes = {Flaw.UNSTABLE} if "settle" in str(error) else {Flaw.CONFLICT, Flaw.REVERSED}
            if flaws & causes:
                return flaws, False
            raise
        assert flaws <= {Flaw.OVERTURNED}
        for target, by_plan in self.writes.items():
            if len({value for plan, value in by_plan.items() if plan or not self.first}) > 1:
                flaws.add(Flaw.CONFLICT if target else Flaw.TWO_MOTIONS)
        self.first = False
        return flaws, True

    def _rule_flaws(self, beliefs):
        known = {d.belief: beliefs[d.belief] for d in self._program.declarations if d.value is not None}
        known, flaws, seen, earlier = self._notes | known, set(), [], set()
        while beliefs not in seen:
            seen.append(beliefs)
            fired = [
                c for r in self._program.rules for c in (r.otherwise, r.then)[r.condition.holds(beliefs)]
            ]
            news = {(change.belief, change.value) for change in fired}
            flaws |= {Flaw.OVERTURNED for name, value in news if known.get(name) is (not value)}
            if both := {name for name, value in news if (name, not value) in news}:
                return flaws | {Flaw.REVERSED if name in earlier else Flaw.CONFLICT for name in both}
            beliefs, earlier = beliefs | dict(news), set(dict(news))
        return flaws if beliefs == seen[-1] else flaws | {Flaw.UNSTABLE}

    def _advance(self, intention):
        self.plan = next(index for index, each in self._intentions.items() if each is intention) + 1
        self.intention, pending, self._notes = intention, self._notes, {}
        over = super()._advance(intention)
        for belief, value in self._notes.items():
            self.writes[belief][self.plan] = value
        self._notes = pending | self._notes
        return over

    def _start(self, action):
        if self.meanings[action].traits.motion:
            self.motion = self.writes[None][self.plan] = self.meanings[action]
        return self._ongoing(action)

    def _ongoing(self, action):
        meaning = self.meanings[action]
        outcomes = (
            ["succeeds"]
            + ["fails"] * (not meaning.traits.succeeds)
            + ["waits"] * (not meaning.traits.at_once)
        )
        if meaning in self.watched and not meaning.traits.motion:
            self.ran.add(meaning)
        if (outcome := self.answer(self.plan, _place(self.intention), outcomes)) != "waits":
            return outcome == "succeeds"
        return (yield from self._resumed(action))

    def _resumed(self, action):
        yield
        return (yield from self._ongoing(action))

    def state(self):
        rests = {i + 1: _place(each) if each.waiting else "ready" for i, each in self._intentions.items()}
        parts = self.beliefs.items(), self._notes.items(), rests.items(), self.ran
        return (*map(frozenset, parts), self.motion, self.first)

    def restore(self, state):
        beliefs, notes, rests, ran, self.motion, self.first = state
        self.beliefs, self._notes, self.ran, self._intentions = dict(beliefs), dict(notes), set(ran), {}
        for number, rest in rests:
            plan = self._program.plans[number - 1] if number else self._program.opening()
            self._intentions[number - 1] = intention = Intention(plan)
            if rest != "ready":
                intention.failed = rest >= len(plan.steps)
                intention.next_step = rest - intention.failed * len(plan.steps)
                intention.waiting = self._resumed(intention.steps[intention.next_step])
                next(intention.waiting)


def _place(intention):
    return intention.next_step + intention.failed * len(intention.plan.steps)


class Explored:
    """Every reachable state and step, and the number of cycles to the first flaw of each kind."""

    def __init__(self, program, book):
        names = [percept.belief for percept in program.percepts]
        inputs = [dict(zip(names, v, strict=True)) for v in product((True, False, None), repeat=len(names))]
        inputs = [each for each in inputs if all(true_of(a.formula, each) for a in program.assumptions)]
        self.agent = Observed(program, book, self._answer)
        self.start, self.flaws, self.completes = self.agent.state(), {}, True
        self.after, depth, queue = {}, {self.start: 0}, [self.start]
        for state in queue:
            self.after[state] = set()
            for percepts in inputs:
                for flaws, after in self._outcomes(state, percepts):
                    self.flaws = dict.fromkeys(flaws, depth[state] + 1) | self.flaws
                    self.completes &= after is not None
                    self.after[state] |= {after} - {None}
                    if after is not None and after not in depth:
                        depth[after] = depth[state] + 1
                        queue.append(after)

    def _outcomes(self, state, percepts):
        self.scripts = [[]]
        while self.scripts:
            self.script, self.given = self.scripts.pop(), []
            self.agent.restore(state)
            flaws, completes = self.agent.live(percepts)
            yield flaws, self.agent.state() if completes else None

    def _answer(self, plan, place, outcomes):
        if len(self.given) < len(self.script):
            self.given.append(self.script[len(self.given)])
        else:
            self.scripts += [[*self.given, other] for other in outcomes[1:]]
            self.given.append(outcomes[0])
        return self.given[-1]

    def holds(self, atom, state):
        if isinstance(atom, Declaration):
            return (atom.belief, atom.value) in state[0]
        return self.agent.meanings[atom] in {*state[3], state[4]}


class Graph:
    """CTL on an explicit graph, each operator from its own definition."""

    def __init__(self, after, holds):
        self.after, self.holds, self.states = after, holds, set(after)

    def satisfying(self, claim):
        if not isinstance(claim, Formula):
            return {state for state in self.states if self.holds(claim, state)}
        parts, everything = [self.satisfying(part) for part in claim.parts], self.states
        match claim.operator:
            case "not":
                return everything - parts[0]
            case "and":
                return everything.intersection(*parts)
            case "or":
                return set().union(*parts)
            case "implies":
                return everything - parts[0] | parts[1]
        quantifier, kind = all if claim.operator[0] == "A" else any, claim.operator[1]
        states, before = parts[-1], None
        while states != before:
            step = {s for s in everything if quantifier(after in states for after in self.after[s])}
            if kind == "X":
                return step
            before, states = (
                states,
                states & step if kind == "G" else states | step & (parts[0] if kind == "U" else everything),
            )
        return states

    def shown_in(self, claim):
        """For a formula of `not`, `and`, `or` and E operators: the fewest steps that show it, by state."""
        states = self.satisfying(claim)
        operator, parts = (claim.operator, claim.parts) if isinstance(claim, Formula) else ("", ())
        if operator == "not" and isinstance(inner := parts[0], Formula):
            if inner.operator == "not":
                return self.shown_in(inner.parts[0])
            if inner.operator in ("and", "or"):
                dual = "and" if inner.operator == "or" else "or"
                return self.shown_in(Formula(dual, tuple(Formula("not", (part,)) for part in inner.parts)))
        if operator in ("and", "or") and _takes_steps(claim):
            costs = [self.shown_in(part) for part in parts if operator == "or" or _takes_steps(part)]
            return {s: min(cost[s] for cost in costs if s in cost) for s in states}
        if operator not in ("EX", "EU"):
            return dict.fromkeys(states, 0)
        cost, before = self.shown_in(parts[-1]), None
        through = self.satisfying(parts[0]) if operator == "EU" else states
        while cost != before:
            ahead = {s: [cost[after] + 1 for after in self.after[s] if after in cost] for s in through}
            if operator == "EX":
                return {s: min(options) for s, options in ahead.items()}
            before, cost = cost, cost | {s: min(*o, cost.get(s, o[0])) for s, o in ahead.items() if o}
        return cost


def _takes_steps(claim, sign=True):
    if not isinstance(claim, Formula):
        return False
    if claim.operator in ("not", "and", "or"):
        return any(_takes_steps(part, sign != (claim.operator == "not")) for part in claim.parts)
    return sign
