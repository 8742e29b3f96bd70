"""Keyed jobs, spread over this process, other processes or a Ray cluster."""

from garagelab.workflows.spread.cargo import Cargo
from garagelab.workflows.spread.pool import Lost, Pool, Where, open_pool
from garagelab.workflows.spread.stopwatch import timed

__all__ = ["Cargo", "Lost", "Pool", "Where", "open_pool", "timed"]
