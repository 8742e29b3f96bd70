"""How hard a scenario is, from the scenario alone."""

from garagelab.garage_gen.difficulty.score import BANDS, Difficulty, Level, Parts, difficulty

__all__ = ["BANDS", "Difficulty", "Level", "Parts", "difficulty"]
