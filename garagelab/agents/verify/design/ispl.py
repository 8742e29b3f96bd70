"""A program in ISPL, the language of the MCMAS model checker.

This is not a dump of the BDDs. It takes a cycle in small steps, as the interpreter does, so that it can be
read, and so that MCMAS gives a second opinion on the model as well as on the checker.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import product
from typing import Any

from garagelab.agents.bdi.formula import Formula, existential
from garagelab.agents.bdi.phrasebook import Meaning, Phrasebook
from garagelab.agents.bdi.program import And, Atom, Change, Condition, Declaration, Literal, Not, Program
from garagelab.agents.verify.design.bits import Flaw
from garagelab.agents.verify.design.order import MOTION, arrange
from garagelab.agents.verify.design.outline import OPENING, Outline

_VALUES = {None: "unknown", True: "yes", False: "no"}
_FALSE = "(Phase=start and Phase=done)"  # ISPL has no constants
_BEGIN = "(Phase=start or Phase=done)"

_FILE = """\
-- {source}, exported by garagelab. Properties speak of the states in which a cycle is `done`.
Semantics=SingleAssignment;

Agent Car
  Vars:
{variables}
  end Vars
  Actions = {{succeeds, fails, waits}};
  Protocol:
    Other: {{succeeds, fails, waits}};
  end Protocol
  Evolution:
{evolution}
  end Evolution
end Agent

Evaluation
{atoms}
end Evaluation

InitStates
{initial};
end InitStates

Formulae
{formulae}
end Formulae
"""


def to_ispl(program: Program, actions: Phrasebook[Any]) -> str:
    """The formulae deny each `Flaw` in turn, and then state the program's properties."""
    return _Export(Outline(program, actions)).text()


class _Export:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        # MCMAS orders its BDD variables by name, capitals first.
        self._names = {thing: f"v{n:03}_{self._label(thing)}" for n, thing in enumerate(arrange(outline))}
        self._motions = {m: f"m{n}_{_slug(outline.words[m])}" for n, m in enumerate(outline.motions)}
        self._turns = [f"turn{number}" for number in range(len(outline.plans))]
        phases = ["start", "sense", "reason", "select", *self._turns, "done", "halted", "excluded"]
        self._variables = {"Phase": phases}  # each starts at its first value
        self._lines: list[str] = []
        self._flaws: dict[Flaw, list[str]] = defaultdict(list)
        self._atoms = {"done": "Phase=done", "excluded": "Phase=excluded", "reasoning": "Phase=reason"}
        self._sense()
        self._reason()
        self._act()

    def text(self) -> str:
        formulae = []
        for flaw in Flaw:
            atom = "!(AF !reasoning)" if flaw is Flaw.UNSTABLE else self._atom(_any(self._flaws[flaw]))
            formulae += [f"-- never: {flaw}", f"AG !({atom});"]
        for claim in self._outline.program.properties:
            denial = f"!{self._formula(existential(claim.formula))}"
            formulae += [f"-- line {claim.line}: {_ascii(claim.name)}", f"!E(!done U (done and {denial}));"]
        atoms = {name: re.sub(r"\b(\w+)=", r"Car.\1=", test) for name, test in self._atoms.items()}
        return _FILE.format(
            source=_ascii(re.split(r"[/\\]", self._outline.program.source)[-1]),
            variables="\n".join(f"    {name}: {{{', '.join(v)}}};" for name, v in self._variables.items()),
            evolution="\n".join(f"    {line}" for line in self._lines),
            atoms="\n".join(f"  {name} if {test};" for name, test in atoms.items()),
            initial=" and\n".join(f"  Car.{name}={values[0]}" for name, values in self._variables.items()),
            formulae="\n".join(f"  {line}" for line in formulae),
        )

    def _label(self, thing: Hashable) -> str:
        if isinstance(thing, Meaning):
            return f"ran_{_slug(self._outline.words[thing])}"
        if isinstance(thing, int):
            return f"plan_{_slug(self._outline.plans[thing].name)}"
        return _slug(thing) if isinstance(thing, str) else "motion"

    def _set(self, variable: str, value: str, *guards: str) -> None:
        self._lines.append(f"{variable}={value} if {' and '.join(guards)};")

    def _scratch(self, variable: str, values: Iterable[str], cleared: str) -> None:
        """A variable that goes back to `none` when `cleared` holds."""
        self._variables[variable] = ["none", *values]
        self._set(variable, "none", cleared)

    def _is(self, belief: str, value: bool | None) -> str:
        return f"{self._names[belief]}={_VALUES[value]}"

    def _sense(self) -> None:
        outline = self._outline
        self._lines.append("-- Percepts take any values, and the notes of the last cycle take effect.")
        triggers = {plan.trigger.belief for plan in outline.program.plans}
        for belief in outline.beliefs:
            name = self._names[belief]
            self._variables[name] = list(_VALUES.values())
            for value in _VALUES.values() if belief in outline.percepts else ():
                self._set(name, value, _BEGIN)
            if belief in outline.declared and (given := outline.declared[belief].value) is not None:
                self._set(name, _VALUES[given], "Phase=start")
            if belief in outline.noted:
                self._scratch(f"{name}_note", ("yes", "no"), "Phase=select")
                self._set(name, "yes", "Phase=done", f"{name}_note=yes")
                self._set(name, "no", "Phase=done", f"{name}_note=no")
            if belief in triggers:
                self._scratch(f"{name}_was", ("yes", "no"), "Phase=select")
                self._set(f"{name}_was", "yes", "Phase=done", f"{name}=yes")
                self._set(f"{name}_was", "no", "Phase=done", f"{name}=no")
        assumed = _all(self._assumed(claim.formula) for claim in outline.program.assumptions)
        self._set("Phase", "sense", _BEGIN)
        self._set("Phase", "reason", "Phase=sense", assumed)
        self._set("Phase", "excluded", "Phase=sense", f"!{assumed}")

    def _reason(self) -> None:
        setters: dict[str, dict[bool, list[str]]] = defaultdict(lambda: {True: [], False: []})
        changes, conflicts = [], []
        for rule in self._outline.program.rules:
            self._lines.append(f"-- The rule on line {rule.line}.")
            test = f"({self._condition(rule.condition)})"
            for change, fires in [*product(rule.then, [test]), *product(rule.otherwise, [f"!{test}"])]:
                name, opposite = self._names[change.belief], _VALUES[not change.value]
                self._set(name, _VALUES[change.value], "Phase=reason", fires)
                setters[change.belief][change.value].append(fires)
                changes.append(f"({fires} and !({self._is(change.belief, change.value)}))")
                if self._outline.declared[change.belief].value is not None:
                    self._flaws[Flaw.OVERTURNED].append(_all(["Phase=reason", fires, f"{name}={opposite}"]))
                elif change.belief in self._outline.noted:
                    self._flaws[Flaw.OVERTURNED].append(
                        _all(["Phase=reason", fires, f"{name}_note={opposite}"])
                    )
        self._lines.append("-- The rules apply together until nothing changes, or two of them disagree.")
        for belief, by_value in setters.items():
            pairs = product(by_value[True], by_value[False])
            if both := [_all([up, down]) for up, down in pairs if f"!{up}" != down and f"!{down}" != up]:
                conflicts.append(_any(both))
                concluded, fires = f"{self._names[belief]}_concluded", _any(by_value[True] + by_value[False])
                self._scratch(concluded, ["yes"], f"!(Phase=reason and {fires})")
                self._set(concluded, "yes", "Phase=reason", fires)
                for flaw, value in ((Flaw.CONFLICT, "none"), (Flaw.REVERSED, "yes")):
                    self._flaws[flaw].append(_all(["Phase=reason", _any(both), f"{concluded}={value}"]))
        self._set("Phase", "halted", "Phase=reason", _any(conflicts))
        self._set("Phase", "select", "Phase=reason", f"!{_any(changes)}")

    def _act(self) -> None:
        outline, motion = self._outline, self._names[MOTION]
        self._lines.append(
            "-- Plans take turns. `own` is what a plan has set, and `earlier` what those before it have."
        )
        self._variables[motion] = ["none", *(self._motions.values() or ["never"])]
        self._variables["Cycle"] = ["first", "later"]
        self._set("Cycle", "later", "Phase=done")
        for action in outline.watched:
            self._scratch(self._names[action], ["yes"], _BEGIN)
        rests = [[_rest(rest) for rest in outline.rests(number)] for number in range(len(outline.plans))]
        ends = [
            _all([f"Phase=turn{n}", _any(f"{self._names[n]}={rest}" for rest in each)])
            for n, each in enumerate(rests)
        ]
        self._set("Phase", "turn0", "Phase=select")
        for end, after in zip(ends, [*self._turns[1:], "done"], strict=True):
            self._set("Phase", after, end)
        targets = {f"{self._names[belief]}_note": ["yes", "no"] for belief in outline.noted}
        for target, values in (targets | {motion: self._variables[motion][1:]}).items():
            self._scratch(f"{target}_own", values, _any(ends))
            self._scratch(f"{target}_earlier", values, _BEGIN)
            for value in values:
                mine = [_any(ends), f"{target}_own={value}"]
                self._set(f"{target}_earlier", value, *mine, "!(Phase=turn0 and Cycle=first)")
                other = [f"!({target}_earlier=none)", f"!({target}_earlier={value})"]
                self._flaws[Flaw.TWO_MOTIONS if target == motion else Flaw.CONFLICT].append(
                    _all(mine + other)
                )
        for number, plan in enumerate(outline.plans):
            self._lines.append(f"-- {_ascii(plan.name)}" + (f", line {plan.line}." if plan.line else "."))
            self._variables[self._names[number]] = rests[number]
            self._select(number)
            self._advance(number)

    def _select(self, number: int) -> None:
        outline, plan, place = self._outline, self._outline.plans[number], self._names[number]
        adopted, (belief, value) = _FALSE, (plan.trigger.belief, plan.trigger.value)
        if number == OPENING:
            self._variables[place].sort(key=lambda rest: rest != "ready")
        else:
            rivals = [
                p for p in outline.plans[1:number] if (p.trigger.belief, p.trigger.value) == (belief, value)
            ]
            event = [self._is(belief, value), f"!({self._names[belief]}_was={_VALUES[value]})"]
            declined = [f"!({self._condition(rival.context)})" for rival in rivals]
            adopted = _all([*event, *declined, self._condition(plan.context)])
        over = f"({self._condition(plan.until)})"
        starts = _any([adopted, f"{place}=ready"]) if "ready" in outline.rests(number) else adopted
        self._set(place, "idle", "Phase=select", over)
        self._set(place, "step0" if outline.places[number] else "idle", "Phase=select", f"!{over}", starts)
        for at in (at for at in outline.rests(number) if isinstance(at, int)):
            self._set(place, f"resume{at}", "Phase=select", f"!{over}", f"!{adopted}", f"{place}=wait{at}")
            self._variables[place].append(f"resume{at}")

    def _advance(self, number: int) -> None:
        outline, variable, turn = self._outline, self._names[number], f"Phase=turn{number}"
        end = "ready" if outline.plans[number].repeats else "idle"
        for at, place in enumerate(outline.places[number]):
            self._variables[variable].append(f"step{at}")
            starts = f"{variable}=step{at}"
            runs = _any([starts, f"{variable}=resume{at}"]) if place.waits else starts
            success, failure = (
                end if to is None else f"step{to}" for to in (place.on_success, place.on_failure)
            )
            others = {"waits": f"wait{at}"} if place.waits else {}
            others |= {"fails": failure} if place.fails else {}
            self._set(variable, success, turn, runs, *(f"!(Action={feedback})" for feedback in others))
            for feedback, after in others.items():
                self._set(variable, after, turn, runs, f"Action={feedback}")
            if isinstance(place.step, Change):
                for suffix in ("note", "note_own"):
                    self._set(
                        f"{self._names[place.step.belief]}_{suffix}", _VALUES[place.step.value], turn, starts
                    )
            elif place.meaning in self._motions:
                for suffix in ("", "_own"):
                    self._set(self._names[MOTION] + suffix, self._motions[place.meaning], turn, starts)
            elif place.meaning in outline.watched:
                self._set(self._names[place.meaning], "yes", turn, runs)

    def _condition(self, condition: Condition) -> str:
        if isinstance(condition, Literal):
            return self._is(condition.belief, condition.value)
        if isinstance(condition, Not):
            return f"!({self._condition(condition.part)})"
        return (_all if isinstance(condition, And) else _any)(map(self._condition, condition.parts))

    def _test(self, atom: Atom) -> str:
        if isinstance(atom, Declaration):
            return self._is(atom.belief, atom.value)
        meaning = self._outline.meanings[atom]
        if meaning.traits.motion:
            return f"{self._names[MOTION]}={self._motions[meaning]}"
        return f"{self._names[meaning]}=yes"

    def _assumed(self, claim: Formula[Atom] | Atom) -> str:
        claim = existential(claim)
        if not isinstance(claim, Formula):
            return f"({self._test(claim)})"
        parts = [self._assumed(part) for part in claim.parts]
        return (
            f"(!{parts[0]})"
            if claim.operator == "not"
            else (_all if claim.operator == "and" else _any)(parts)
        )

    def _atom(self, test: str) -> str:
        name = next((name for name, known in self._atoms.items() if known == test), f"fact{len(self._atoms)}")
        self._atoms[name] = test
        return name

    def _formula(self, claim: Formula[Atom] | Atom) -> str:
        """Of a state in which a cycle is done, passing over those in between."""
        if not isinstance(claim, Formula):
            return self._atom(self._test(claim))
        parts = [self._formula(part) for part in claim.parts]
        match claim.operator:
            case "not":
                return f"(!{parts[0]})"
            case "and":
                return f"({' and '.join(parts or ['done'])})"
            case "or":
                return f"({' or '.join(parts or ['!done'])})"
            case "EX":
                return f"(EX E(!done U (done and {parts[0]})))"
            case "EU":
                return f"(E((!done or {parts[0]}) U (done and {parts[1]})))"
        return f"(EG (!excluded and (!done or {parts[0]})))"


def _all(parts: Iterable[str]) -> str:
    return f"({' and '.join(parts) or '!' + _FALSE})"


def _any(parts: Iterable[str]) -> str:
    return f"({' or '.join(parts) or _FALSE})"


def _rest(rest: int | str) -> str:
    return f"wait{rest}" if isinstance(rest, int) else rest


def _slug(words: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", words.lower()))[:40]


def _ascii(words: str) -> str:
    return re.sub("[^ -~]", "?", words)
