"""Why an agent believes what it does."""

from collections.abc import Iterator

from garagelab.agents.bdi.program import Beliefs, Condition, Literal, Not, Program


def grounds(program: Program, beliefs: Beliefs, belief: str) -> list[str]:
    """The true beliefs, themselves resting on no other, from which the rules conclude a belief."""
    found: dict[str, None] = {}
    pending, seen = [belief], {belief}
    while pending:
        name = pending.pop(0)
        rules = [r for r in program.rules if any(c.belief == name and c.value for c in r.then)]
        reasons = [reason for rule in rules for reason in _support(rule.condition, beliefs)]
        if not reasons:
            found[name] = None
        pending += [reason for reason in dict.fromkeys(reasons) if reason not in seen]
        seen.update(reasons)
    return list(found)


def _support(condition: Condition, beliefs: Beliefs) -> Iterator[str]:
    if isinstance(condition, Not) or not condition.holds(beliefs):
        return
    if not isinstance(condition, Literal):
        for part in condition.parts:
            yield from _support(part, beliefs)
    elif condition.value:
        yield condition.belief
