"""What the planner may do, and what it prefers."""

from pydantic import Field

from garagelab.world.files.model import Model


class PlannerSettings(Model):
    """Costs are in metres of forward driving."""

    margin: float = Field(0.15, ge=0, description="m kept from obstacles")
    steer_share: float = Field(0.9, gt=0, le=1, description="share of the vehicle's max_steer that is used")
    max_expansions: int = Field(20_000, gt=0, le=5_000_000, description="poses expanded, for all goals")
    seconds: float | None = Field(None, gt=0, description="s of wall time; if absent, results repeat exactly")
    reach: float = Field(12.0, gt=0, description="m that the axle may go beyond the box of start and goals")
    reverse_cost: float = Field(1.3, ge=1, description="m for each metre in reverse")
    gear_change_cost: float = Field(5.0, ge=0, description="m for each change of direction")
    steer_change_cost: float = Field(1.0, ge=0, description="m for steering from straight to full lock")
    closeness_cost: float = Field(2.0, ge=0, description="m added to each metre driven at the margin")
    comfort: float = Field(0.4, gt=0, description="m beyond the margin at which closeness stops costing")
    second_thoughts: int = Field(5000, gt=0, description="most expansions for each goal after a first path")
