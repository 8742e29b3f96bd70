"""What the design-time check found."""

from decimal import Decimal

from pydantic import Field

from garagelab.world.files.model import Model


class Happening(Model):
    line: int
    text: str


class Cycle(Model):
    percepts: dict[str, bool | None] = Field(description="all of them; null is unknown")
    happenings: tuple[Happening, ...]
    motion: str | None = Field(description="the motion action in force afterwards")


class Counterexample(Model):
    fails: str = Field(description="the flaw, or the property's name")
    line: int
    steps: tuple[Cycle, ...]
    repeats_from: int | None = Field(description="the cycle, from 1, from which the run may repeat for ever")

    def text(self) -> str:
        lines = [f"Shortest counterexample ({self.fails}, line {self.line}):"]
        for number, cycle in enumerate(self.steps, 1):
            unlisted = number == 1 and False in cycle.percepts.values()
            lines.append(f"  Cycle {number}" + " (percepts not listed are false)" * unlisted)
            lines += [f"    line {each.line}: {each.text}" for each in cycle.happenings]
            lines += [f"    in force: [{cycle.motion}]"] if cycle.motion else []
        if self.repeats_from is not None:
            lines.append(f"  From cycle {self.repeats_from} on, this may repeat for ever.")
        return "\n".join(lines)


class Property(Model):
    name: str
    line: int
    holds: bool | None = Field(description="null if not checked, because the rules can stop the agent")


class Verdict(Model):
    agent: str
    consistent: bool
    stable: bool
    one_motion: bool = Field(description="no two plans start different motion actions in one cycle")
    flaws: tuple[str, ...] = Field(description="the kinds of flaw behind those three")
    properties: tuple[Property, ...]
    reachable_states: int = Field(description="at the end of a cycle")
    counterexample: Counterexample | None

    @property
    def ok(self) -> bool:
        return self.consistent and self.stable and self.one_motion and all(p.holds for p in self.properties)

    def text(self) -> str:
        checks = [
            (self.consistent, "The rules and plans are consistent"),
            (self.stable, "The rules are stable"),
            (self.one_motion, "One motion action holds at a time"),
            *((each.holds, f'"{each.name}" (line {each.line})') for each in self.properties),
        ]
        marks = {True: "holds", False: "FAILS", None: "not checked"}
        width = max(len(marks[holds]) for holds, _ in checks)
        states = self.reachable_states
        size = f"{states:,}" if states < 10**12 else f"{Decimal(states):.2e}"
        lines = [f"{self.agent} {'passes' if self.ok else 'fails'}, over {size} reachable states."]
        lines += [f"  {marks[holds]:{width}}  {what}" for holds, what in checks]
        if self.counterexample:
            lines += ["", self.counterexample.text()]
        return "\n".join(lines)
