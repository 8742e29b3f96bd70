"""The phases of a cycle that update the beliefs: the percepts, and then the rules."""

from collections import defaultdict
from itertools import product

from garagelab.agents.bdi.formula import Formula, existential
from garagelab.agents.bdi.program import Atom
from garagelab.agents.verify.design.bits import Flaw
from garagelab.agents.verify.design.ispl.draft import BEGIN, VALUES, IsplDraft, all_of, any_of


def sense(draft: IsplDraft) -> None:
    outline = draft.outline
    draft.lines.append("-- Percepts take any values, and the notes of the last cycle take effect.")
    triggers = {plan.trigger.belief for plan in outline.program.plans}
    for belief in outline.beliefs:
        name = draft.names[belief]
        draft.variables[name] = list(VALUES.values())
        for value in VALUES.values() if belief in outline.percepts else ():
            draft.set(name, value, BEGIN)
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
    assumed = all_of(_assumed(draft, claim.formula) for claim in outline.program.assumptions)
    draft.set("Phase", "sense", BEGIN)
    draft.set("Phase", "reason", "Phase=sense", assumed)
    draft.set("Phase", "excluded", "Phase=sense", f"!{assumed}")


def reason(draft: IsplDraft) -> None:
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
                draft.flaws[Flaw.OVERTURNED].append(all_of(["Phase=reason", fires, f"{name}={opposite}"]))
            elif change.belief in draft.outline.noted:
                draft.flaws[Flaw.OVERTURNED].append(
                    all_of(["Phase=reason", fires, f"{name}_note={opposite}"])
                )
    draft.lines.append("-- The rules apply together until nothing changes, or two of them disagree.")
    for belief, by_value in setters.items():
        pairs = product(by_value[True], by_value[False])
        if both := [all_of([up, down]) for up, down in pairs if f"!{up}" != down and f"!{down}" != up]:
            conflicts.append(any_of(both))
            concluded, fires = f"{draft.names[belief]}_concluded", any_of(by_value[True] + by_value[False])
            draft.scratch(concluded, ["yes"], f"!(Phase=reason and {fires})")
            draft.set(concluded, "yes", "Phase=reason", fires)
            for flaw, value in ((Flaw.CONFLICT, "none"), (Flaw.REVERSED, "yes")):
                draft.flaws[flaw].append(all_of(["Phase=reason", any_of(both), f"{concluded}={value}"]))
    draft.set("Phase", "halted", "Phase=reason", any_of(conflicts))
    draft.set("Phase", "select", "Phase=reason", f"!{any_of(changes)}")


def _assumed(draft: IsplDraft, claim: Formula[Atom] | Atom) -> str:
    claim = existential(claim)
    if not isinstance(claim, Formula):
        return f"({draft.test(claim)})"
    parts = [_assumed(draft, part) for part in claim.parts]
    return (
        f"(!{parts[0]})"
        if claim.operator == "not"
        else (all_of if claim.operator == "and" else any_of)(parts)
    )
