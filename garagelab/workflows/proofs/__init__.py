"""A run as a problem in first-order logic, and the theorem provers that decide it."""

from garagelab.workflows.proofs.problem import Ending, ending_of, problem_text
from garagelab.workflows.proofs.provers import Bench, Judgement, Prover, Verdict, find_prover

__all__ = ["Bench", "Ending", "Judgement", "Prover", "Verdict", "ending_of", "find_prover", "problem_text"]
