"""Zeng, He, Gao and Pan, "An Active Energy balancing System for Lithium-Ion Battery Pack".

One core carries a winding for each cell, in series with a diode and a switch, and one for the
pack, with a diode. The leakage is on the cell side and empties into a clamp across that
winding, which stands for the paper's RCD snubber. With `synchronous`, self-timed MOSFETs of
`rectifier_ohm` replace the diodes.
"""

from collections.abc import Iterator
from math import sqrt
from typing import Annotated

from pydantic import Field

from evencell_hal.records import Gates
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import (
    Channel,
    Circuit,
    Drop,
    Duty,
    Flow,
    Hertz,
    Microhenry,
    Ohm,
    Rating,
    Spec,
    Watts,
    bits,
    ideal_peak_a,
    left_high,
    timing_s,
)
from evencell_sim.world.circuits.ramps import fall, ramp


class SharedFlybackSpec(Spec):
    serves_unequal_units = True
    simple_policy = "threshold"
    freq_hz: Hertz = 22_200
    duty: Duty = 0.6
    cell_inductance_uh: Microhenry = 16.0
    pack_inductance_uh: Microhenry = 80.0
    leakage_pct: Annotated[float, Field(ge=0.01, le=10)] = 1.0  # of cell_inductance_uh, added to it
    clamp_v: Rating = 18.0
    switch_ohm: Ohm = 0.008
    cell_winding_ohm: Ohm = 0.01
    pack_winding_ohm: Ohm = 0.05
    diode_v: Drop = 0.45
    synchronous: bool = False
    rectifier_ohm: Ohm = 0.01
    driver_w: Watts = 0.03
    peak_a: Rating = 8.0
    switch_rating_v: Rating = 30.0

    @property
    def turns_ratio(self) -> float:
        return sqrt(self.pack_inductance_uh / self.cell_inductance_uh)

    def channels(self, units: int) -> list[Channel]:
        return [Channel("pwm", tuple(f"M{n}" for n in range(1, units + 1)), self.freq_hz)]

    def scaled(self, ratio: float) -> dict[str, float]:
        return {
            key: getattr(self, key) * ratio**2 for key in ("pack_inductance_uh", "pack_winding_ohm")
        }

    def parts(self, units: int) -> list[str]:
        kind = (
            "self-timed MOSFET" if self.synchronous else f"fast diode that drops {self.diode_v:g} V"
        )
        volts, peak = f"{self.switch_rating_v:g} V", f"{self.peak_a:g} A peak"
        # The pack's rectifier sees at most a switch's voltage, transformed.
        ratio = self.turns_ratio
        return [
            Part(
                1,
                f"Core with {units} short windings and one for the pack",
                f"{self.cell_inductance_uh:g} uH each, and {self.pack_inductance_uh:g} uH",
                f"{peak}; leakage under {self.leakage_pct:g} %",
                "5 %",
            ),
            Part(
                units,
                "MOSFET, with a floating gate driver",
                f"{1000 * self.switch_ohm:g} mohm",
                f"{volts}, {peak}",
            ),
            Part(units, "Rectifier of a short winding", kind, f"{volts}, {peak}"),
            Part(
                1,
                "Rectifier of the pack's winding",
                kind,
                f"{ratio * self.switch_rating_v:.0f} V, {self.peak_a / ratio:.2g} A peak",
            ),
            Part(units, "RCD snubber", f"clamps at {self.clamp_v:g} V", peak, "10 %"),
        ]

    def connections(self, units: int) -> list[str]:
        return [
            Connection(
                "Winding n: dot on tap n, other end through its rectifier and Mn to tap n-1, with "
                "its snubber across it",
                "tap n | winding winding n | diode | switch Mn | tap n-1",
            ),
            Connection(
                "The pack's winding: dot on tap 0, other end through its rectifier to the top tap",
                "tap 0 | winding pack's | diode | top tap",
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        unit_v = cell.max_v * span
        peak_a = ideal_peak_a(unit_v, self.duty, self.freq_hz, self.cell_inductance_uh)
        if peak_a > self.peak_a:
            yield f"cell_inductance_uh: gives {peak_a:.1f} A, past peak_a; raise it or cut duty"
        reflected_v = (units * unit_v + self.diode_v) / self.turns_ratio
        if self.clamp_v < 1.2 * reflected_v:
            yield f"clamp_v: must be well above the reflected pack, {reflected_v:.1f} V; raise it"
        if (stress_v := unit_v + self.clamp_v) > self.switch_rating_v:
            yield f"switch_rating_v: a switch would see {stress_v:.0f} V; use one rated above that"


class SharedFlyback(Circuit[SharedFlybackSpec]):
    is_memoryless = True

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        spec, pattern, flow = self.spec, gates[0], Flow([0.0] * self.units)
        chosen = bits(pattern.on_mask | pattern.then_mask)
        if left_high(pattern):
            return flow.harm("gate-left-high", chosen[0], "a switch never turns off")
        if len(chosen) > 1:
            return flow.harm("short", chosen[0], "two cells' switches share the core at once")
        if chosen[0] in self.dead:
            return flow
        cell, on_s = chosen[0], timing_s(pattern)[0]
        drop_v, rectifier_ohm = (
            (0.0, spec.rectifier_ohm) if spec.synchronous else (spec.diode_v, 0.0)
        )
        core_h = spec.cell_inductance_uh * 1e-6
        leak_h = core_h * spec.leakage_pct / 100
        path_ohm = spec.switch_ohm + spec.cell_winding_ohm + rectifier_ohm
        collect = ramp(0.0, max(volts[cell] - drop_v, 0.0), core_h + leak_h, path_ohm, on_s)
        out_v, turns = sum(volts) + drop_v, spec.turns_ratio
        release = fall(
            collect.end_a / turns, out_v, core_h * turns**2, spec.pack_winding_ohm + rectifier_ohm
        )
        # While the leakage empties, the clamp takes current that the pack would have had.
        clamped_as = collect.end_a**2 * leak_h / max(spec.clamp_v - out_v / turns, 0.1) / 2
        returned_as = max(release.charge_as - clamped_as / turns, 0.0)
        flow.amps = [returned_as] * self.units
        flow.amps[cell] -= collect.charge_as
        flow.lost_w = collect.heat_j + release.heat_j + spec.clamp_v * clamped_as
        flow.lost_w += drop_v * (collect.charge_as + returned_as)
        flow.per_second(pattern.freq_hz)
        flow.draw(spec.driver_w * (2 if spec.synchronous else 1), volts)
        flow.reset("the core", cell, release.time_s, 1 / pattern.freq_hz - on_s)
        flow.rate("the switch", cell, collect.end_a, spec.peak_a, "A")
        flow.rate("the switch", cell, volts[cell] + spec.clamp_v, spec.switch_rating_v, "V")
        return flow


SPEC, CIRCUIT = SharedFlybackSpec, SharedFlyback
