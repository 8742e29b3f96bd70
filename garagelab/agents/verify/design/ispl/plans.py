"""The phases of a cycle in which plans are selected and take their steps."""

from garagelab.agents.bdi.program import Change
from garagelab.agents.verify.design.bits import Flaw
from garagelab.agents.verify.design.ispl.draft import (
    BEGIN,
    FALSE,
    VALUES,
    IsplDraft,
    all_of,
    any_of,
    ascii_only,
)
from garagelab.agents.verify.design.order import MOTION
from garagelab.agents.verify.design.outline import OPENING


def act(draft: IsplDraft) -> None:
    outline, motion = draft.outline, draft.names[MOTION]
    draft.lines.append(
        "-- Plans take turns. `own` is what a plan has set, and `earlier` what those before it have."
    )
    draft.variables[motion] = ["none", *(draft.motions.values() or ["never"])]
    draft.variables["Cycle"] = ["first", "later"]
    draft.set("Cycle", "later", "Phase=done")
    for action in outline.watched:
        draft.scratch(draft.names[action], ["yes"], BEGIN)
    rests = [[_rest(rest) for rest in outline.rests(number)] for number in range(len(outline.plans))]
    ends = [
        all_of([f"Phase=turn{n}", any_of(f"{draft.names[n]}={rest}" for rest in each)])
        for n, each in enumerate(rests)
    ]
    draft.set("Phase", "turn0", "Phase=select")
    for end, after in zip(ends, [*draft.turns[1:], "done"], strict=True):
        draft.set("Phase", after, end)
    targets = {f"{draft.names[belief]}_note": ["yes", "no"] for belief in outline.noted}
    for target, values in (targets | {motion: draft.variables[motion][1:]}).items():
        draft.scratch(f"{target}_own", values, any_of(ends))
        draft.scratch(f"{target}_earlier", values, BEGIN)
        for value in values:
            mine = [any_of(ends), f"{target}_own={value}"]
            draft.set(f"{target}_earlier", value, *mine, "!(Phase=turn0 and Cycle=first)")
            other = [f"!({target}_earlier=none)", f"!({target}_earlier={value})"]
            draft.flaws[Flaw.TWO_MOTIONS if target == motion else Flaw.CONFLICT].append(all_of(mine + other))
    for number, plan in enumerate(outline.plans):
        draft.lines.append(f"-- {ascii_only(plan.name)}" + (f", line {plan.line}." if plan.line else "."))
        draft.variables[draft.names[number]] = rests[number]
        _select(draft, number)
        _advance(draft, number)


def _select(draft: IsplDraft, number: int) -> None:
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
        adopted = all_of([*event, *declined, draft.condition(plan.context)])
    over = f"({draft.condition(plan.until)})"
    starts = any_of([adopted, f"{place}=ready"]) if "ready" in outline.rests(number) else adopted
    draft.set(place, "idle", "Phase=select", over)
    draft.set(place, "step0" if outline.places[number] else "idle", "Phase=select", f"!{over}", starts)
    for at in (at for at in outline.rests(number) if isinstance(at, int)):
        draft.set(place, f"resume{at}", "Phase=select", f"!{over}", f"!{adopted}", f"{place}=wait{at}")
        draft.variables[place].append(f"resume{at}")


def _advance(draft: IsplDraft, number: int) -> None:
    outline, variable, turn = draft.outline, draft.names[number], f"Phase=turn{number}"
    end = "ready" if outline.plans[number].repeats else "idle"
    for at, place in enumerate(outline.places[number]):
        draft.variables[variable].append(f"step{at}")
        starts = f"{variable}=step{at}"
        runs = any_of([starts, f"{variable}=resume{at}"]) if place.waits else starts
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
