"""The plans of one cycle, for all states at once: the symbolic twin of the reasoner's last four steps."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

from garagelab.agents.bdi.phrasebook import Meaning
from garagelab.agents.bdi.program import Change
from garagelab.agents.verify.design.bits import Encoding, Flaw, Remark, written
from garagelab.agents.verify.design.order import MOTION
from garagelab.agents.verify.design.outline import OPENING, Place
from garagelab.agents.verify.design.system import Bdd


@dataclass(slots=True)
class _Write:
    """A step that notes a belief or starts a motion action."""

    plan: int
    line: int
    value: bool | Meaning
    text: str
    happens: Bdd  # and is the plan's last word on the matter in this cycle


class Acting:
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
