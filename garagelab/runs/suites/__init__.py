"""Suites: the scenarios on which a driver is evaluated."""

from garagelab.runs.suites.generated import Generated
from garagelab.runs.suites.loading import check_task, episode, load_suite
from garagelab.runs.suites.stored import Stored
from garagelab.runs.suites.suite import Suite

__all__ = ["Generated", "Stored", "Suite", "check_task", "episode", "load_suite"]
