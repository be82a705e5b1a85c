"""LTC3300-1 balancers: a synchronous flyback between each cell and a part of the stack.

A chip drives its secondary switches from its own negative end, so its secondaries reach from there
upward: over its own cells and the next chip's. The top chip reaches only its own.

Each channel times itself in critical conduction. One winding ramps up to its peak, the other
ramps down to zero, and the next period begins at once. `driver_w` stands for gate drive, core
and switching losses.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, log1p
from random import Random
from typing import Annotated, Any

from pydantic import Field

from evencell_hal.records import Gates
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import (
    Channel,
    Circuit,
    Flow,
    Microhenry,
    Ohm,
    Rating,
    Spec,
    Watts,
    bits,
    even_runs,
    first_units,
)

_CHIP_CELLS = (3, 6)  # the least and the most


class Ltc3300Spec(Spec):
    planner = "chain_planner"
    simple_policy = "select-cell"
    most_units = 192
    peak_a: Rating = 4.17  # in the cell's winding: 50 mV over its sense resistor
    turns_ratio: Rating = 2.0
    primary_uh: Microhenry = 6.8
    primary_ohm: Ohm = 0.04  # winding, switch and sense resistor
    secondary_ohm: Ohm = 0.2
    driver_w: Watts = 0.25  # for each channel that runs
    switch_rating_v: Rating = 100.0
    chips: Annotated[int | None, Field(ge=1, le=64)] = None
    least_cell_v: Annotated[float, Field(ge=0, le=4)] = 0.0  # under this, a channel times out

    def told(self) -> dict[str, Any]:
        """Without the keys that are unset, which leaves a released board's checksum as it was."""
        unset = [key for key in ("chips", "least_cell_v") if not getattr(self, key)]
        return {key: value for key, value in super().told().items() if key not in unset}

    def chip_cells(self, units: int) -> list[int]:
        """From the lowest chip up. Unless the file says otherwise, six cells have two chips."""
        chips = self.chips or max(len(even_runs(units, _CHIP_CELLS[1])), 1 + (units == 6))
        return [units // chips + (chip < units % chips) for chip in range(chips)]

    def reaches(self, units: int) -> list[tuple[int, int, int]]:
        """For each chip: its first cell, the cell after its last, and that after its secondaries'."""
        ends = [*first_units(self.chip_cells(units)), units]
        return list(zip(ends, ends[1:], ends[2:], strict=False))

    def channels(self, units: int) -> list[Channel]:
        """One for each pair of chips."""
        runs = pairwise([*first_units(self.chip_cells(units))[:-1:2], units])
        return [Channel("ltc3300", tuple(f"cell{n + 1}" for n in range(*run))) for run in runs]

    def scaled(self, ratio: float) -> dict[str, float]:
        """Rounded up, so that no chip gets more cells than it had; but not by a float's error."""
        return {"chips": ceil(round(self.chips * ratio, 6))} if self.chips else {}

    def parts(self, units: int) -> list[str]:
        chips, ratio = len(self.chip_cells(units)), self.turns_ratio
        sense_mv = 50  # at which the chip ends a ramp
        sense_w = sense_mv / 1000 * self.peak_a  # at the peak, which is thrice a ramp's mean
        peak = f"{self.peak_a:g} A peak"
        return [
            Part(chips, "LTC3300-1", "with its datasheet's capacitors and diodes"),
            Part(2 * chips, "Resistor on RTONP or RTONS", "for the on-times below", "0.1 W", "1 %"),
            Part(
                units, "Flyback transformer", f"1:{ratio:g}, {self.primary_uh:g} uH", peak, "10 %"
            ),
            Part(2 * units, "MOSFET", "logic level", f"{self.switch_rating_v:g} V, {peak}"),
            Part(
                units,
                "Primary sense resistor",
                f"{sense_mv / self.peak_a:.1f} mohm",
                f"{sense_w:.2f} W",
                "1 %",
            ),
            Part(
                units,
                "Secondary sense resistor",
                f"{sense_mv * ratio / self.peak_a:.1f} mohm",
                f"{sense_w / ratio:.2f} W",
                "1 %",
            ),
        ]

    def connections(self, units: int) -> list[str]:
        volt_us = self.primary_uh * self.peak_a
        return [
            Connection(
                "Each cell's flyback as in the LTC3300-1's datasheet. A chip's secondary switches "
                "stand on its own V-: one that is taken to a lower tap would probably destroy the chip",
                "tap n | winding primary | switch GnP | resistor sense | tap n-1",
                "top of its reach | winding-back secondary | switch GnS | resistor sense | its V-",
            ),
            *(
                f"Chip {chip}, on cells {first + 1} to {end}: V- on tap {first}, and each "
                f"secondary from tap {top} through its MOSFET and sense resistor to tap {first}"
                for chip, (first, end, top) in enumerate(self.reaches(units), 1)
            ),
            f"RTONP and RTONS cap the on-times. A primary needs {volt_us:.3g} us divided by its "
            f"cell's volts, and a secondary {self.turns_ratio * volt_us:.3g} us divided by the volts "
            "that it spans: size both for empty cells. By the datasheet, 20 kohm on RTONP allows "
            "at least 6 us, and 15 kohm on RTONS at least 1 us",
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        sizes, (least, most) = self.chip_cells(units), _CHIP_CELLS
        if span > 1:
            yield "circuit: an LTC3300 serves single cells; use shared-flyback between groups"
        if not least <= sizes[-1] <= sizes[0] <= most:
            key = "chips" if self.chips else "circuit"
            yield f"{key}: each LTC3300 serves {least} to {most} cells; change cells or chips"
        if self.least_cell_v >= cell.full_v:
            yield "least_cell_v: these cells never reach it, so the balancer would never run"
        if self.peak_a * self.primary_ohm > cell.min_v / 2:
            yield "primary_ohm: the current could not reach peak_a; lower one of them"
        if self.peak_a / self.turns_ratio * self.secondary_ohm > sizes[-1] * cell.min_v / 2:
            yield "secondary_ohm: the current could not reach its peak; lower it"
        if self.peak_a / 2 > cell.max_discharge_a:
            yield f"peak_a: gives {self.peak_a / 2:.1f} A, past the cell's limit; lower it"
        if (stress_v := (sum(sizes[:2]) + self.turns_ratio) * cell.max_v) > self.switch_rating_v:
            yield f"switch_rating_v: a secondary switch would see {stress_v:.0f} V; raise it"


def _sweep(
    peak_a: float, volts: float, henry: float, ohm: float, sign: int
) -> tuple[float, float, float]:
    """Time, charge and heat, from zero to the peak (`sign` -1) or from the peak to zero (1)."""
    time_s = sign * henry / ohm * log1p(max(sign * peak_a * ohm / volts, -0.99))
    charge_as = sign * (henry * peak_a - volts * time_s) / ohm
    return time_s, charge_as, sign * (henry * peak_a * peak_a / 2 - volts * charge_as)


class Ltc3300(Circuit[Ltc3300Spec]):
    is_memoryless = True

    def __init__(self, spec: Ltc3300Spec, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self._reaches = spec.reaches(units)

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        spec, flow = self.spec, Flow([0.0] * self.units)
        giving = taking = 0
        for (first, _, _), pair in zip(self._reaches[::2], gates, strict=True):
            giving, taking = giving | pair.on_mask << first, taking | pair.then_mask << first
        for first, end, top in self._reaches:
            stack_v, own, stack_a = sum(volts[first:top]), (1 << end) - (1 << first), 0.0
            for sign, mask in ((-1, giving & own), (1, taking & ~giving & own)):
                stack_a += self._transfer(flow, sign, mask, volts, stack_v) if mask else 0.0
            for n in range(first, top if stack_a else first):
                flow.amps[n] += stack_a
            stress_v = stack_v + spec.turns_ratio * max(volts[first:end])
            flow.rate("a secondary switch", None, stress_v, spec.switch_rating_v, "V")
        return flow

    def _transfer(
        self, flow: Flow, sign: int, mask: int, volts: list[float], stack_v: float
    ) -> float:
        """Add the currents of one chip's givers or takers, and return that of its secondaries."""
        spec, stack_a = self.spec, 0.0
        henry, turns = spec.primary_uh * 1e-6, spec.turns_ratio
        stack_s, stack_as, stack_j = _sweep(
            spec.peak_a / turns, stack_v, henry * turns**2, spec.secondary_ohm, -sign
        )
        for n in bits(mask):
            if n not in self.dead and volts[n] >= spec.least_cell_v:
                cell_s, cell_as, cell_j = _sweep(
                    spec.peak_a, volts[n], henry, spec.primary_ohm, sign
                )
                freq_hz = 1 / (cell_s + stack_s)
                flow.amps[n] += sign * cell_as * freq_hz
                stack_a -= sign * stack_as * freq_hz + spec.driver_w / stack_v
                flow.lost_w += (cell_j + stack_j) * freq_hz + spec.driver_w
        return stack_a


SPEC, CIRCUIT = Ltc3300Spec, Ltc3300
