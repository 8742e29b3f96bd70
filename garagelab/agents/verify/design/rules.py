"""The rules of one cycle, for all beliefs at once: the symbolic twin of `reasoner.settle`."""

from collections import defaultdict
from itertools import cycle, product

from garagelab.agents.bdi.program import Change
from garagelab.agents.verify.design.bits import Encoding, Flaw, Remark, Valuation, spoken, written
from garagelab.agents.verify.design.system import Bdd
from garagelab.world.errors import InputError

_MOST_ROUNDS = 500

_Firing = tuple[Change, Bdd]


class Settling:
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
