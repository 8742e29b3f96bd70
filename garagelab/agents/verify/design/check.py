"""The design-time check of a program."""

from typing import Any

from garagelab.agents.bdi.formula import formula
from garagelab.agents.bdi.phrasebook import Phrasebook
from garagelab.agents.bdi.program import Claim, Program
from garagelab.agents.verify.design.ctl import Checker, Lasso, TraceStep, run_to
from garagelab.agents.verify.design.model import AgentModel
from garagelab.agents.verify.design.outline import MOTION, Flaw, StateLayout
from garagelab.agents.verify.design.verdict import Counterexample, Cycle, Happening, Property, Verdict
from garagelab.world.errors import InputError

_INCONSISTENCIES = {Flaw.CONFLICT, Flaw.OVERTURNED, Flaw.REVERSED}
_SIGNS = {True: "", False: "~", None: "?"}


def check_program(program: Program, actions: Phrasebook[Any]) -> Verdict:
    try:
        model = AgentModel(StateLayout(program, actions))
        flaws, failures = find_flaws(model), find_failures(model)
        return Verdict(
            agent=program.source,
            consistent=not flaws.keys() & _INCONSISTENCIES,
            stable=Flaw.UNSTABLE not in flaws,
            one_motion=Flaw.TWO_MOTIONS not in flaws,
            flaws=tuple(flaw.value for flaw in flaws),
            properties=tuple(
                Property(
                    name=each.name, line=each.line, holds=None if failures is None else each not in failures
                )
                for each in program.properties
            ),
            reachable_states=model.space.count(model.system.reachable) - 1,
            counterexample=_shortest(model, flaws, failures or {}),
        )
    except MemoryError:
        fix = "Let fewer plans run side by side, or let fewer rules share the same beliefs"
        raise InputError(program.source, "this program is too large to check", fix) from None


def find_flaws(model: AgentModel) -> dict[Flaw, Lasso]:
    """For each kind of flaw that the program has, a shortest run whose last cycle shows it."""
    space, runs = model.space, {}
    for flaw in Flaw:
        steps = space.any(space.all(remark.when) for remark in model.remarks if remark.flaw is flaw)
        if run := run_to(model.system, model.attempts.sources(steps) & model.system.reachable, model.wishes):
            run.steps.append(model.attempts.pick(run.end, steps, model.wishes(run.end)))
            runs[flaw] = run
    return runs


def find_failures(model: AgentModel) -> dict[Claim, Lasso] | None:
    """The properties that fail. None if the rules can stop the agent, as runs must go on for ever."""
    if (model.attempts.sources(~model.completes) & model.system.reachable).satisfiable():
        return None
    checker = Checker(model.system, model.meaning, model.wishes)
    # A property speaks of the agent from the end of its first cycle on.
    runs = {
        each: checker.counterexample(formula("AX", each.formula)) for each in model.outline.program.properties
    }
    return {claim: run for claim, run in runs.items() if run}


def _shortest(
    model: AgentModel, flaws: dict[Flaw, Lasso], failures: dict[Claim, Lasso]
) -> Counterexample | None:
    """A flaw comes before a property, whose failure it may well be the cause of."""
    if flaws:
        flaw, run = min(flaws.items(), key=lambda entry: len(entry[1].steps))
        culprits = (r for r in model.remarks if r.flaw is flaw and all(map(run.steps[-1].shows, r.when)))
        fails, line = flaw.value, next(culprits).line
    elif failures:
        claim, run = min(failures.items(), key=lambda entry: len(entry[1].steps))
        fails, line = f'"{claim.name}"', claim.line
    else:
        return None
    cycles = tuple(_tell(model, step, first=number == 0) for number, step in enumerate(run.steps))
    return Counterexample(
        fails=fails, line=line, steps=cycles, repeats_from=None if run.loop is None else run.loop + 1
    )


def _tell(model: AgentModel, step: TraceStep, first: bool) -> Cycle:
    encoding, space, outline = model.encoding, model.space, model.outline
    percepts, said = {}, []
    for percept in outline.program.percepts:
        before, after = (
            next(value for value in _SIGNS if step.shows(encoding.belief(bits, percept.belief).equals(value)))
            for bits in (space.now, space.next)
        )
        percepts[percept.belief] = after
        if after is not (False if first else before):
            said.append((percept.test.line, f"it perceives {_SIGNS[after]}^[{percept.belief}]"))
    said += [(remark.line, remark.text) for remark in model.remarks if all(map(step.shows, remark.when))]
    in_force = [each for each in outline.motions if step.shows(encoding.equals(space.next, MOTION, each))]
    return Cycle(
        percepts=percepts,
        happenings=tuple(Happening(line=line, text=text) for line, text in dict.fromkeys(said)),
        motion=outline.words[in_force[0]] if in_force and step.shows(model.completes) else None,
    )
