"""LTC3300-1 balancers: a synchronous flyback between each cell and its group's stack.

Each channel times itself in critical conduction. One winding ramps up to its peak, the other
ramps down to zero, and the next period begins at once. `driver_w` stands for gate drive, core
and switching losses.
"""

from collections.abc import Iterator
from math import log1p

from evencell_hal.records import Gates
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
)


class Ltc3300Spec(Spec):
    simple_policy = "select-cell"
    peak_a: Rating = 4.17  # in the cell's winding: 50 mV over its sense resistor
    turns_ratio: Rating = 2.0
    primary_uh: Microhenry = 6.8
    primary_ohm: Ohm = 0.04  # winding, switch and sense resistor
    secondary_ohm: Ohm = 0.2
    driver_w: Watts = 0.25  # for each channel that runs
    switch_rating_v: Rating = 100.0

    def channels(self, units: int) -> list[Channel]:
        return [Channel("ltc3300", tuple(f"cell{n}" for n in range(1, units + 1)))]

    def parts(self, units: int) -> list[str]:
        return [
            f"2 LTC3300-1 in the daisy chain, with {(units + 1) // 2} cells on the lower; "
            "WDT enabled",
            f"{units} transformers, 1:{self.turns_ratio:g}, {self.primary_uh:g} uH, each "
            "secondary across the group",
            f"{2 * units} MOSFETs rated {self.switch_rating_v:g} V",
            f"Sense resistors of {50 / self.peak_a:.1f} mohm (primary) and "
            f"{50 * self.turns_ratio / self.peak_a:.1f} mohm",
        ]

    def connections(self, units: int) -> list[str]:
        return [
            "Each cell's flyback as in the LTC3300-1's datasheet",
            "Do not build this yet: the simulator's model of the upper LTC3300 is wrong",
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        if units < 6 or span > 1:
            yield "circuit: two LTC3300s serve 6 to 12 single cells; change cells or group_cells"
        if self.peak_a * self.primary_ohm > cell.min_v / 2:
            yield "primary_ohm: the current could not reach peak_a; lower one of them"
        if self.peak_a / self.turns_ratio * self.secondary_ohm > units * cell.min_v / 2:
            yield "secondary_ohm: the current could not reach its peak; lower it"
        if self.peak_a / 2 > cell.max_discharge_a:
            yield f"peak_a: gives {self.peak_a / 2:.1f} A, past the cell's limit; lower it"
        if (stress_v := (units + self.turns_ratio) * cell.max_v) > self.switch_rating_v:
            yield f"switch_rating_v: a secondary switch would see {stress_v:.0f} V; raise it"


def _sweep(
    peak_a: float, volts: float, henry: float, ohm: float, sign: int
) -> tuple[float, float, float]:
    """Time, charge and heat, from zero to the peak (`sign` -1) or from the peak to zero (1)."""
    time_s = sign * henry / ohm * log1p(max(sign * peak_a * ohm / volts, -0.99))
    charge_as = sign * (henry * peak_a - volts * time_s) / ohm
    return time_s, charge_as, sign * (henry * peak_a * peak_a / 2 - volts * charge_as)


class Ltc3300(Circuit[Ltc3300Spec]):
    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        spec, flow, stack_a = self.spec, Flow([0.0] * self.units), 0.0
        henry, turns, stack_v = spec.primary_uh * 1e-6, spec.turns_ratio, sum(volts)
        for sign, mask in ((-1, gates[0].on_mask), (1, gates[0].then_mask & ~gates[0].on_mask)):
            stack_s, stack_as, stack_j = _sweep(
                spec.peak_a / turns, stack_v, henry * turns**2, spec.secondary_ohm, -sign
            )
            for n in bits(mask):
                if n not in self.dead:
                    cell_s, cell_as, cell_j = _sweep(
                        spec.peak_a, volts[n], henry, spec.primary_ohm, sign
                    )
                    freq_hz = 1 / (cell_s + stack_s)
                    flow.amps[n] = sign * cell_as * freq_hz
                    stack_a -= sign * stack_as * freq_hz + spec.driver_w / stack_v
                    flow.lost_w += (cell_j + stack_j) * freq_hz + spec.driver_w
        flow.amps = [amps + stack_a for amps in flow.amps]
        flow.rate(
            "a secondary switch", None, stack_v + turns * max(volts), spec.switch_rating_v, "V"
        )
        return flow


SPEC, CIRCUIT = Ltc3300Spec, Ltc3300
