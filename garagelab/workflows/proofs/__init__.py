"""A run as a problem in first-order logic, and the theorem provers that decide it."""

from garagelab.workflows.proofs.problem import Ending, ending_of, problem_text
from garagelab.workflows.proofs.provers import Judgement, Prover, ProverPanel, Verdict, find_prover

__all__ = [
    "Ending",
    "Judgement",
    "Prover",
    "ProverPanel",
    "Verdict",
    "ending_of",
    "find_prover",
    "problem_text",
]
