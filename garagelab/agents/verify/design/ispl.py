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
from garagelab.agents.verify.design.outline import MOTION, OPENING, Flaw, StateLayout, arrange

VALUES = {None: "unknown", True: "yes", False: "no"}
FALSE = "(Phase=start and Phase=done)"  # ISPL has no constants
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


class _IsplDraft:
    def __init__(self, outline: StateLayout) -> None:
        self.outline = outline
        # MCMAS orders its BDD variables by name, capitals first.
        self.names = {thing: f"v{n:03}_{self._label(thing)}" for n, thing in enumerate(arrange(outline))}
        self.motions = {m: f"m{n}_{_slug(outline.words[m])}" for n, m in enumerate(outline.motions)}
        self.turns = [f"turn{number}" for number in range(len(outline.plans))]
        phases = ["start", "sense", "reason", "select", *self.turns, "done", "halted", "excluded"]
        self.variables = {"Phase": phases}  # each starts at its first value
        self.lines: list[str] = []
        self.flaws: dict[Flaw, list[str]] = defaultdict(list)

    def set(self, variable: str, value: str, *guards: str) -> None:
        self.lines.append(f"{variable}={value} if {' and '.join(guards)};")

    def scratch(self, variable: str, values: Iterable[str], cleared: str) -> None:
        """A variable that goes back to `none` when `cleared` holds."""
        self.variables[variable] = ["none", *values]
        self.set(variable, "none", cleared)

    def has(self, belief: str, value: bool | None) -> str:
        return f"{self.names[belief]}={VALUES[value]}"

    def condition(self, condition: Condition) -> str:
        if isinstance(condition, Literal):
            return self.has(condition.belief, condition.value)
        if isinstance(condition, Not):
            return f"!({self.condition(condition.part)})"
        return (_all_of if isinstance(condition, And) else _any_of)(map(self.condition, condition.parts))

    def test(self, atom: Atom) -> str:
        if isinstance(atom, Declaration):
            return self.has(atom.belief, atom.value)
        meaning = self.outline.meanings[atom]
        if meaning.traits.motion:
            return f"{self.names[MOTION]}={self.motions[meaning]}"
        return f"{self.names[meaning]}=yes"

    def _label(self, thing: Hashable) -> str:
        if isinstance(thing, Meaning):
            return f"ran_{_slug(self.outline.words[thing])}"
        if isinstance(thing, int):
            return f"plan_{_slug(self.outline.plans[thing].name)}"
        return _slug(thing) if isinstance(thing, str) else "motion"


def _all_of(parts: Iterable[str]) -> str:
    return f"({' and '.join(parts) or '!' + FALSE})"


def _any_of(parts: Iterable[str]) -> str:
    return f"({' or '.join(parts) or FALSE})"


def _ascii_only(words: str) -> str:
    return re.sub("[^ -~]", "?", words)


def _slug(words: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", words.lower()))[:40]


def _sense(draft: _IsplDraft) -> None:
    outline = draft.outline
    draft.lines.append("-- Percepts take any values, and the notes of the last cycle take effect.")
    triggers = {plan.trigger.belief for plan in outline.program.plans}
    for belief in outline.beliefs:
        name = draft.names[belief]
        draft.variables[name] = list(VALUES.values())
        for value in VALUES.values() if belief in outline.percepts else ():
            draft.set(name, value, _BEGIN)
        if belief in outline.declared and (given := outline.declared[belief].value) is not None:
            draft.set(name, VALUES[given], "Phase=start")
        if belief in outline.noted:
            draft.scratch(f"{name}_note", ("yes", "no"), "Phase=select")
            draft.set(name, "yes", "Phase=done", f"{name}_note=yes")
            draft.set(name, "no", "Phase=done", f"{name}_note=no")
        if belief in triggers:
            draft.scratch(f"{name}_was", ("yes", "no"), "Phase=select")
            draft.set(f"{name}_was", "yes", "Phase=done", f"{name}=yes")
            draft.set(f"{name}_was", "no", "Phase=done", f"{name}=no")
    assumed = _all_of(_assumed(draft, claim.formula) for claim in outline.program.assumptions)
    draft.set("Phase", "sense", _BEGIN)
    draft.set("Phase", "reason", "Phase=sense", assumed)
    draft.set("Phase", "excluded", "Phase=sense", f"!{assumed}")


def reason(draft: _IsplDraft) -> None:
    setters: dict[str, dict[bool, list[str]]] = defaultdict(lambda: {True: [], False: []})
    changes, conflicts = [], []
    for rule in draft.outline.program.rules:
        draft.lines.append(f"-- The rule on line {rule.line}.")
        test = f"({draft.condition(rule.condition)})"
        for change, fires in [*product(rule.then, [test]), *product(rule.otherwise, [f"!{test}"])]:
            name, opposite = draft.names[change.belief], VALUES[not change.value]
            draft.set(name, VALUES[change.value], "Phase=reason", fires)
            setters[change.belief][change.value].append(fires)
            changes.append(f"({fires} and !({draft.has(change.belief, change.value)}))")
            if draft.outline.declared[change.belief].value is not None:
                draft.flaws[Flaw.OVERTURNED].append(_all_of(["Phase=reason", fires, f"{name}={opposite}"]))
            elif change.belief in draft.outline.noted:
                draft.flaws[Flaw.OVERTURNED].append(
                    _all_of(["Phase=reason", fires, f"{name}_note={opposite}"])
                )
    draft.lines.append("-- The rules apply together until nothing changes, or two of them disagree.")
    for belief, by_value in setters.items():
        pairs = product(by_value[True], by_value[False])
        if both := [_all_of([up, down]) for up, down in pairs if f"!{up}" != down and f"!{down}" != up]:
            conflicts.append(_any_of(both))
            concluded, fires = f"{draft.names[belief]}_concluded", _any_of(by_value[True] + by_value[False])
            draft.scratch(concluded, ["yes"], f"!(Phase=reason and {fires})")
            draft.set(concluded, "yes", "Phase=reason", fires)
            for flaw, value in ((Flaw.CONFLICT, "none"), (Flaw.REVERSED, "yes")):
                draft.flaws[flaw].append(_all_of(["Phase=reason", _any_of(both), f"{concluded}={value}"]))
    draft.set("Phase", "halted", "Phase=reason", _any_of(conflicts))
    draft.set("Phase", "select", "Phase=reason", f"!{_any_of(changes)}")


def _assumed(draft: _IsplDraft, claim: Formula[Atom] | Atom) -> str:
    claim = existential(claim)
    if not isinstance(claim, Formula):
        return f"({draft.test(claim)})"
    parts = [_assumed(draft, part) for part in claim.parts]
    return (
        f"(!{parts[0]})"
        if claim.operator == "not"
        else (_all_of if claim.operator == "and" else _any_of)(parts)
    )


def _act(draft: _IsplDraft) -> None:
    outline, motion = draft.outline, draft.names[MOTION]
    draft.lines.append(
        "-- Plans take turns. `own` is what a plan has set, and `earlier` what those before it have."
    )
    draft.variables[motion] = ["none", *(draft.motions.values() or ["never"])]
    draft.variables["Cycle"] = ["first", "later"]
    draft.set("Cycle", "later", "Phase=done")
    for action in outline.watched:
        draft.scratch(draft.names[action], ["yes"], _BEGIN)
    rests = [[_rest(rest) for rest in outline.rests(number)] for number in range(len(outline.plans))]
    ends = [
        _all_of([f"Phase=turn{n}", _any_of(f"{draft.names[n]}={rest}" for rest in each)])
        for n, each in enumerate(rests)
    ]
    draft.set("Phase", "turn0", "Phase=select")
    for end, after in zip(ends, [*draft.turns[1:], "done"], strict=True):
        draft.set("Phase", after, end)
    targets = {f"{draft.names[belief]}_note": ["yes", "no"] for belief in outline.noted}
    for target, values in (targets | {motion: draft.variables[motion][1:]}).items():
        draft.scratch(f"{target}_own", values, _any_of(ends))
        draft.scratch(f"{target}_earlier", values, _BEGIN)
        for value in values:
            mine = [_any_of(ends), f"{target}_own={value}"]
            draft.set(f"{target}_earlier", value, *mine, "!(Phase=turn0 and Cycle=first)")
            other = [f"!({target}_earlier=none)", f"!({target}_earlier={value})"]
            draft.flaws[Flaw.TWO_MOTIONS if target == motion else Flaw.CONFLICT].append(_all_of(mine + other))
    for number, plan in enumerate(outline.plans):
        draft.lines.append(f"-- {_ascii_only(plan.name)}" + (f", line {plan.line}." if plan.line else "."))
        draft.variables[draft.names[number]] = rests[number]
        _select(draft, number)
        _advance(draft, number)


def _select(draft: _IsplDraft, number: int) -> None:
    outline, plan, place = draft.outline, draft.outline.plans[number], draft.names[number]
    adopted, (belief, value) = FALSE, (plan.trigger.belief, plan.trigger.value)
    if number == OPENING:
        draft.variables[place].sort(key=lambda rest: rest != "ready")
    else:
        rivals = [
            p for p in outline.plans[1:number] if (p.trigger.belief, p.trigger.value) == (belief, value)
        ]
        event = [draft.has(belief, value), f"!({draft.names[belief]}_was={VALUES[value]})"]
        declined = [f"!({draft.condition(rival.context)})" for rival in rivals]
        adopted = _all_of([*event, *declined, draft.condition(plan.context)])
    over = f"({draft.condition(plan.until)})"
    starts = _any_of([adopted, f"{place}=ready"]) if "ready" in outline.rests(number) else adopted
    draft.set(place, "idle", "Phase=select", over)
    draft.set(place, "step0" if outline.places[number] else "idle", "Phase=select", f"!{over}", starts)
    for at in (at for at in outline.rests(number) if isinstance(at, int)):
        draft.set(place, f"resume{at}", "Phase=select", f"!{over}", f"!{adopted}", f"{place}=wait{at}")
        draft.variables[place].append(f"resume{at}")


def _advance(draft: _IsplDraft, number: int) -> None:
    outline, variable, turn = draft.outline, draft.names[number], f"Phase=turn{number}"
    end = "ready" if outline.plans[number].repeats else "idle"
    for at, place in enumerate(outline.places[number]):
        draft.variables[variable].append(f"step{at}")
        starts = f"{variable}=step{at}"
        runs = _any_of([starts, f"{variable}=resume{at}"]) if place.waits else starts
        success, failure = (end if to is None else f"step{to}" for to in (place.on_success, place.on_failure))
        others = {"waits": f"wait{at}"} if place.waits else {}
        others |= {"fails": failure} if place.fails else {}
        draft.set(variable, success, turn, runs, *(f"!(Action={feedback})" for feedback in others))
        for feedback, after in others.items():
            draft.set(variable, after, turn, runs, f"Action={feedback}")
        if isinstance(place.step, Change):
            for suffix in ("note", "note_own"):
                draft.set(
                    f"{draft.names[place.step.belief]}_{suffix}", VALUES[place.step.value], turn, starts
                )
        elif place.meaning in draft.motions:
            for suffix in ("", "_own"):
                draft.set(draft.names[MOTION] + suffix, draft.motions[place.meaning], turn, starts)
        elif place.meaning in outline.watched:
            draft.set(draft.names[place.meaning], "yes", turn, runs)


def _rest(rest: int | str) -> str:
    return f"wait{rest}" if isinstance(rest, int) else rest


def to_ispl(program: Program, actions: Phrasebook[Any]) -> str:
    """The formulae deny each `Flaw` in turn, and then state the program's properties."""
    draft = _IsplDraft(StateLayout(program, actions))
    _sense(draft)
    reason(draft)
    _act(draft)
    return _Export(draft).text()


class _Export:
    def __init__(self, draft: _IsplDraft) -> None:
        self._draft = draft
        self._atoms = {"done": "Phase=done", "excluded": "Phase=excluded", "reasoning": "Phase=reason"}

    def text(self) -> str:
        draft, formulae = self._draft, []
        for flaw in Flaw:
            atom = "!(AF !reasoning)" if flaw is Flaw.UNSTABLE else self._atom(_any_of(draft.flaws[flaw]))
            formulae += [f"-- never: {flaw}", f"AG !({atom});"]
        for claim in draft.outline.program.properties:
            denial = f"!{self._formula(existential(claim.formula))}"
            formulae += [
                f"-- line {claim.line}: {_ascii_only(claim.name)}",
                f"!E(!done U (done and {denial}));",
            ]
        atoms = {name: re.sub(r"\b(\w+)=", r"Car.\1=", test) for name, test in self._atoms.items()}
        return _FILE.format(
            source=_ascii_only(re.split(r"[/\\]", draft.outline.program.source)[-1]),
            variables="\n".join(f"    {name}: {{{', '.join(v)}}};" for name, v in draft.variables.items()),
            evolution="\n".join(f"    {line}" for line in draft.lines),
            atoms="\n".join(f"  {name} if {test};" for name, test in atoms.items()),
            initial=" and\n".join(f"  Car.{name}={values[0]}" for name, values in draft.variables.items()),
            formulae="\n".join(f"  {line}" for line in formulae),
        )

    def _atom(self, test: str) -> str:
        name = next((name for name, known in self._atoms.items() if known == test), f"fact{len(self._atoms)}")
        self._atoms[name] = test
        return name

    def _formula(self, claim: Formula[Atom] | Atom) -> str:
        """Of a state in which a cycle is done, passing over those in between."""
        if not isinstance(claim, Formula):
            return self._atom(self._draft.test(claim))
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
