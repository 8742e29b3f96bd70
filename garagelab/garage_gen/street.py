"""The public name of `garage_gen.scenarios.street`."""

from garagelab.garage_gen.scenarios.street import street_scenario

__all__ = ["street_scenario"]
