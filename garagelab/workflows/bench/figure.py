"""A measured figure and its target."""

from typing import Literal

from pydantic import computed_field

from garagelab.world.files.model import Model


class Figure(Model):
    name: str
    value: float
    unit: str
    bound: Literal["at least", "under"]
    target: float
    method: str

    @computed_field  # type: ignore[prop-decorator]
    @property
    def met(self) -> bool:
        return self.value >= self.target if self.bound == "at least" else self.value < self.target

    def line(self) -> str:
        verdict = "met" if self.met else "MISSED"
        target = f"{self.bound} {self.target:g}: {verdict}"
        return f"{self.name}: {self.value:.4g} {self.unit} ({target})\n  {self.method}"
