"""The `[[fault]]` tables of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from evencell_sim.errors import suggest
from evencell_sim.files.schema import Model, NotNegative, Positive, refuse

# Each kind: whether it needs a cell, and the default of its `value` (None if it takes none).
KINDS: dict[str, tuple[bool, float | None]] = {
    "dead-module": (True, None),
}


class Fault(Model):
    kind: str
    at_s: NotNegative = 0.0
    for_s: Positive | None = None
    cell: Annotated[int, Field(ge=1)] | None = None
    value: Annotated[float, Field(ge=-1e5, le=1e5)] | None = None

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind not in KINDS:
            raise refuse("kind", f"no fault named {self.kind!r}; {suggest(self.kind, KINDS)}")
        needs_cell, default = KINDS[self.kind]
        if needs_cell and self.cell is None:
            raise refuse("cell", f"is missing; {self.kind} needs a cell's number")
        if default is None and self.value is not None:
            raise refuse("value", f"{self.kind} takes no value; remove it")
        return self

    def active(self, time_s: float) -> bool:
        return self.at_s <= time_s and (self.for_s is None or time_s < self.at_s + self.for_s)
