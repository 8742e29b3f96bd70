"""The hazards by name, and staging one. Names are stable: results and reports refer to them."""

from collections.abc import Sequence

from garagelab.garage_gen.scenarios.hazards.hazard import Hazard, Place
from garagelab.garage_gen.scenarios.hazards.people import Crosses, FromCover, Stays
from garagelab.garage_gen.scenarios.hazards.situation import Situation
from garagelab.garage_gen.scenarios.hazards.things import LowObject

_SHIPPED: tuple[Hazard, ...] = (
    FromCover("child-from-car", "child", "car"),
    FromCover("child-from-pillar", "child", "pillar"),
    Crosses("child-crosses", "child"),
    Stays("child-in-way", "way", low=False),
    Stays("sitter-in-way", "way", low=True),
    Stays("sitter-in-bay", "bay", low=True),
    Stays("sitter-at-bumper", "bumper", low=True),
    Stays("sitter-at-corner", "corner", low=True),
    LowObject("object-in-lane", "lane"),
    LowObject("object-at-bumper", "bumper"),
    LowObject("object-at-corner", "corner"),
)
HAZARDS = {hazard.name: hazard for hazard in _SHIPPED}


def with_hazard(
    situation: Situation, hazard: Hazard, place: Place, shares: Sequence[float]
) -> Situation | None:
    """A copy with the hazard in it, if there is room. `shares` set its parameters, each from 0 to 1."""
    values = {each.name: each.at(share) for each, share in zip(hazard.parameters, shares, strict=False)}
    staged = situation.copy()
    staged.keys = {"hazard": hazard.name, "case": f"{situation.course.move}/{hazard.name}"} | situation.keys
    return staged if hazard.stage(staged, place, values) else None
