"""The `[[fault]]` tables of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from evencell_sim.errors import suggest
from evencell_sim.files.schema import Model, NotNegative, Positive, refuse

# Each kind: whether it needs a cell, and the default of its `value` (None if it takes none).
KINDS: dict[str, tuple[bool, float | None]] = {
    "reset": (False, None),
    "open-tap": (True, None),  # the tap at the top of the cell
    "frozen-monitor": (False, None),  # the driver notices
    "frozen-readings": (False, None),  # it does not
    "bad-frame": (False, None),  # a cell reads 0 V: once, or for `for_s`
    "zero-reply": (False, None),  # likewise, everything reads 0
    "voltage-offset": (True, 500.0),  # mV
    "pack-voltage-offset": (False, 3000.0),  # mV
    "current-offset": (False, 0.1),  # A
    "dead-current-sensor": (False, None),
    "open-thermistor": (False, None),
    "temperature": (False, 65.0),  # C: of one cell, or of all
    "hot-balancer": (False, 100.0),  # C
    "balancer-chip": (False, None),
    "overload": (False, 1.5),  # times the discharge limit, whatever the step asks
    "runaway-charger": (False, 0.5),  # times the charge limit, likewise
    "shorted-load": (False, None),  # precharge cannot lift it
    "welded-switch": (False, None),  # the charge switch does not open
    "dead-channel": (True, None),
    "stuck-channel": (True, 0.1),  # C-rate drained
    "soft-short": (True, 0.01),  # C-rate drained
    "dead-module": (True, None),  # two of its six cells are shorted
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
        if (
            self.kind in ("stuck-channel", "soft-short", "overload", "runaway-charger")
            and not 0 <= self.size <= 10
        ):
            raise refuse("value", "give a multiple from 0 to 10")
        if self.kind == "temperature" and not -60 <= self.size <= 200:
            raise refuse("value", "give -60 to 200 C")
        return self

    @property
    def size(self) -> float:
        _, default = KINDS[self.kind]
        return (default or 0.0) if self.value is None else self.value

    def active(self, time_s: float) -> bool:
        return self.at_s <= time_s and (self.for_s is None or time_s < self.at_s + self.for_s)
