"""A BQ76952, wired to the simulated pack."""

from collections.abc import Callable
from math import exp, inf, log
from typing import Any

from evencell_hal.records import BAD_BALANCER, BAD_CELLS, BAD_CURRENT, NO_TEMPERATURE_DC, Sample
from evencell_sim.virtual.chips.bq76952 import Bq76952, Inputs
from evencell_sim.virtual.chips.bq76952.pins import CELL_INPUTS, THERMISTOR_PINS

_TOO_HOT_TO_BLEED_C = 95.0
# Semitec's table for the 103AT thermistor: degrees Celsius, and ohms.
_103AT = (
    (-40, 188500),
    (-20, 67770),
    (0, 27280),
    (25, 10000),
    (50, 4160),
    (85, 1451),
    (110, 757.6),
)


def _thermistor_ohm(temperature_dc: int) -> float:
    """Between two rows of the table, its logarithm is straight in the inverse temperature."""
    if temperature_dc == NO_TEMPERATURE_DC:
        return inf
    celsius = temperature_dc / 10
    row = min(max(sum(row_c <= celsius for row_c, _ in _103AT) - 1, 0), len(_103AT) - 2)
    (cold_c, cold_ohm), (warm_c, warm_ohm) = _103AT[row : row + 2]
    cold, warm, now = (1 / (273.15 + c) for c in (cold_c, warm_c, celsius))
    return cold_ohm * exp(log(warm_ohm / cold_ohm) * (now - cold) / (warm - cold))


class WiredFrontEnd:
    """`spec` says only where the wires go. The chip's settings reach it over its bus."""

    def __init__(self, spec: dict[str, Any], sample: Sample, clock: Callable[[], float]) -> None:
        wires = spec["front_end"]
        self._inputs: list[int] = wires["inputs"]
        self._thermistor_pins = [THERMISTOR_PINS[index - 1] for index in wires["thermistor_pins"]]
        self._shunt_ohm: float = spec["shunt_uohm"] * 1e-6
        self._sample = sample
        self.chip = Bq76952(clock, self._read, wires["crc"])

    def follow(self, sample: Sample) -> None:
        """A fault that shows in the sample becomes a fault of the chip."""
        self.chip.catch_up()
        self._sample = sample
        self.chip.frozen = bool(sample.invalid & (BAD_CELLS | BAD_CURRENT) or sample.age_ms)
        tap = sample.open_tap
        self.chip.open_pins = {self._inputs[tap - 1] + 1} if tap > 0 else set()

    def bleeding(self, first: int, cells: int) -> int:
        active = self.chip.bleeding()
        return sum(
            (active >> self._inputs[first + n] & 1) << n for n in range(cells if active else 0)
        )

    def _read(self) -> Inputs:
        sample, cell_v = self._sample, [0.0] * CELL_INPUTS
        for index, cell_mv in zip(self._inputs, sample.cell_mv, strict=True):
            cell_v[index] = cell_mv / 1000 or 1e-6  # exactly 0 would be an input that is shorted
        link_v, ohms = sample.link_mv / 1000, map(_thermistor_ohm, sample.cell_dc)
        return Inputs(
            cell_v=cell_v,
            stack_v=sample.pack_mv / 1000,
            pack_v=link_v,
            load_v=link_v,
            shunt_v=sample.pack_ma / 1000 * self._shunt_ohm,
            die_c=_TOO_HOT_TO_BLEED_C if sample.invalid & BAD_BALANCER else sample.balancer_dc / 10,
            pin_ohm=dict(zip(self._thermistor_pins, ohms, strict=True)),
        )
