"""The whole file: the agent, and the formulae that are checked on it."""

import re
from typing import Any

from garagelab.agents.bdi.formula import Formula, existential
from garagelab.agents.bdi.phrasebook import Phrasebook
from garagelab.agents.bdi.program import Atom, Program
from garagelab.agents.verify.design.bits import Flaw
from garagelab.agents.verify.design.ispl.beliefs import reason, sense
from garagelab.agents.verify.design.ispl.draft import IsplDraft, any_of, ascii_only
from garagelab.agents.verify.design.ispl.plans import act
from garagelab.agents.verify.design.outline import StateLayout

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
    draft = IsplDraft(StateLayout(program, actions))
    sense(draft)
    reason(draft)
    act(draft)
    return _Export(draft).text()


class _Export:
    def __init__(self, draft: IsplDraft) -> None:
        self._draft = draft
        self._atoms = {"done": "Phase=done", "excluded": "Phase=excluded", "reasoning": "Phase=reason"}

    def text(self) -> str:
        draft, formulae = self._draft, []
        for flaw in Flaw:
            atom = "!(AF !reasoning)" if flaw is Flaw.UNSTABLE else self._atom(any_of(draft.flaws[flaw]))
            formulae += [f"-- never: {flaw}", f"AG !({atom});"]
        for claim in draft.outline.program.properties:
            denial = f"!{self._formula(existential(claim.formula))}"
            formulae += [
                f"-- line {claim.line}: {ascii_only(claim.name)}",
                f"!E(!done U (done and {denial}));",
            ]
        atoms = {name: re.sub(r"\b(\w+)=", r"Car.\1=", test) for name, test in self._atoms.items()}
        return _FILE.format(
            source=ascii_only(re.split(r"[/\\]", draft.outline.program.source)[-1]),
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
