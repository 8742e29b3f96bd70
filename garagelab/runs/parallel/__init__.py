"""Keyed jobs, spread over this process, other processes or a Ray cluster."""

from garagelab.runs.parallel.cargo import Cargo
from garagelab.runs.parallel.crew import close_with, timed
from garagelab.runs.parallel.pool import Lost, Pool, Where, apart, open_pool

__all__ = ["Cargo", "Lost", "Pool", "Where", "apart", "close_with", "open_pool", "timed"]
