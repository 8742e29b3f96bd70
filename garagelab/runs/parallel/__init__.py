"""Keyed jobs, spread over this process, other processes or a Ray cluster."""

from garagelab.runs.parallel.cargo import Cargo
from garagelab.runs.parallel.crew import timed
from garagelab.runs.parallel.pool import Lost, Pool, Where, apart, open_pool

__all__ = ["Cargo", "Lost", "Pool", "Where", "apart", "open_pool", "timed"]
