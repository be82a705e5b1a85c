"""The forward converter of Kutkut et al., on a 1:1 coaxial-winding transformer.

A pre-regulator sets the source to its reference duty times `source_max_v`. Each secondary is a
leakage inductance, a resistance and a diode into its module, with no coupling to the others.
While the switch is off, a 1:1 reset winding holds the primary at minus the source. With two
modules on a winding, a bridge drives the primary both ways: its first phase feeds the odd
modules and its second the even ones.
"""

from collections.abc import Iterator
from random import Random
from typing import Annotated, Literal

from pydantic import Field

from evencell_hal.records import FULL_U16, Gates
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import (
    Channel,
    Flow,
    Microhenry,
    Nanoseconds,
    Rating,
    timing_s,
)
from evencell_sim.world.circuits.equaliser import Equaliser, EqualiserSpec
from evencell_sim.world.circuits.ramps import fall, ramp


class CoaxialSpec(EqualiserSpec):
    planner = "staircase"  # the sequence already fills every module
    leakage_nh: Rating | Annotated[list[Rating], Field(min_length=1)] = 320.0  # for each winding
    magnetising_uh: Microhenry = 170.0
    modules_per_winding: Literal[1, 2] = 1
    switch_off_ns: Nanoseconds = 200
    source_max_v: Rating = 16.0
    reference_hz: Annotated[int, Field(ge=1000, le=100_000)] = 5000
    regulator_efficiency_pct: Annotated[float, Field(ge=10, le=100)] = 92.0
    step_a: Rating = 20.0  # the peak that the firmware allows a winding
    peak_a: Rating = 80.0
    switch_rating_v: Rating = 60.0

    def windings(self, units: int) -> int:
        return -(-units // self.modules_per_winding)

    def leakage_h(self, module: int) -> float:
        if isinstance(self.leakage_nh, list):
            return self.leakage_nh[module // self.modules_per_winding] * 1e-9
        return self.leakage_nh * 1e-9

    def channels(self, units: int) -> list[Channel]:
        switch = Channel("pwm", ("Q1",), self.freq_hz)
        if self.modules_per_winding == 2:
            switch = Channel("pattern", ("Q1", "Q2"), self.freq_hz, self.switch_off_ns)
        reference = Channel("pwm", ("REF",), self.reference_hz, switching=False)
        return [switch, reference, *self.switch_channels(units)]

    def scaled(self, ratio: float) -> dict[str, float]:
        if isinstance(self.leakage_nh, list):  # measured on windings that another core lacks
            return {"leakage_nh": sum(self.leakage_nh) / len(self.leakage_nh)}
        return {}

    def parts(self, units: int) -> list[str]:
        windings, volts = self.windings(units), f"{self.switch_rating_v:g} V"
        bridged = self.modules_per_winding == 2
        return [
            Part(
                1,
                f"Coaxial-winding transformer with {windings} secondaries"
                + ("" if bridged else " and a reset winding"),
                f"1:1, {self.magnetising_uh:g} uH",
                f"{self.peak_a:g} A peak",
                "20 %",
            ),
            Part(
                1,
                f"Isolated pre-regulator, fed from the {self.feed}",
                f"0 to {self.source_max_v:g} V, by REF's filtered duty",
                f"{self.power_w:g} W",
            ),
            Part(
                4 if bridged else 1,
                "Primary MOSFET, with its driver",
                "",
                f"{volts}, {self.peak_a:g} A peak",
            ),
            *[Part(1, "Reset diode", "fast", volts)] * (not bridged),
            Part(
                units,
                "Secondary diode",
                f"Schottky, {self.diode_v:g} V",
                f"{volts}, {self.fuse_a:g} A",
            ),
            *super().parts(units),
        ]

    def connections(self, units: int) -> list[str]:
        relay = " | switch Kn" * self.winding_switches
        secondary = f"tap n | winding secondary | diode-back | fuse{relay} | tap n-1"
        if self.modules_per_winding == 2:
            return [
                Connection(
                    "A full bridge drives the primary from the pre-regulator: Q1 is one diagonal "
                    "and Q2 the other",
                    "source + | switch Q1 | node A | switch Q2 | source -",
                    "source + | switch Q2 | node B | switch Q1 | source -",
                    "A | winding primary | B",
                ),
                Connection(
                    "For odd n, a secondary has its dot on tap n. Its other end is fed from tap "
                    "n-1 through module n's parts, and feeds tap n+1 through those of the next module",
                    secondary.replace("| diode-back", "| node X | diode-back"),
                    f"X | diode | fuse{relay.replace('Kn', 'Kn+1')} | tap n+1",
                ),
            ]
        return [
            Connection(
                "The primary: dot on the pre-regulator's output, other end through Q1 to its "
                "return. The reset winding: dot on the return, other end through a diode to the output",
                "source + | winding primary | switch Q1 | source -",
                "source - | winding reset | diode | source +",
            ),
            Connection(
                "Secondary n: dot on tap n, other end fed from tap n-1 through module n's parts",
                secondary,
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        yield from super().problems(units, cell, span)
        if isinstance(self.leakage_nh, list) and len(self.leakage_nh) != self.windings(units):
            yield f"leakage_nh: give {self.windings(units)} values, one a winding, or one number"
        if self.duty > 0.5 - self.switch_off_ns * 1e-9 * self.freq_hz:
            yield "duty: the core needs as long to reset as it was driven; keep it under 0.5"
        if self.source_max_v < cell.full_v * span + self.diode_v + 0.2:
            yield "source_max_v: cannot fill a module; raise it"
        if 2 * self.source_max_v > self.switch_rating_v:
            yield f"switch_rating_v: the switch would see {2 * self.source_max_v:.0f} V; raise it"
        if self.step_a > self.peak_a or self.step_a * self.duty / 2 > 0.8 * self.fuse_a:
            yield "step_a: would pass peak_a or wear the fuses; lower it"


class Coaxial(Equaliser[CoaxialSpec]):
    def __init__(self, spec: CoaxialSpec, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self.siemens = spec.duty**2 / spec.freq_hz / spec.leakage_h(0) / 2

    def _switching(self, flow: Flow, gates: list[Gates], volts: list[float]) -> Flow:
        spec, pattern = self.spec, gates[0]
        source_v = spec.source_max_v * gates[1].on_u16 / FULL_U16 * gates[1].on_mask
        on_s, gap_s, then_s, left_s = timing_s(pattern)
        if pattern.on_mask > 2 or (then_s and min(gap_s, left_s) < spec.switch_off_ns * 1e-9):
            return flow.harm("short", None, "both switches of the bridge conduct")
        flow.reset("the core", None, on_s, 1 / pattern.freq_hz - on_s)
        flow.rate("the switch", None, 2 * source_v, spec.switch_rating_v, "V")
        modules = self.connected(gates)
        head_start_a = self._head_starts(modules, volts, source_v, on_s, gap_s) if then_s else {}
        for n in modules:
            driven_s = then_s if n % spec.modules_per_winding else on_s
            back_v, henry = volts[n] + spec.diode_v, spec.leakage_h(n)
            if source_v > back_v:
                start_a = head_start_a.get(n, 0.0)
                rise = ramp(start_a, source_v - back_v, henry, spec.winding_ohm, driven_s)
                tail = fall(rise.end_a, source_v + back_v, henry, spec.winding_ohm)
                flow.amps[n] = start_a * gap_s + rise.charge_as + tail.charge_as
                flow.lost_w += rise.heat_j + tail.heat_j + spec.diode_v * flow.amps[n]
                flow.rate("a winding", n, rise.end_a, spec.peak_a, "A")
        flow.per_second(pattern.freq_hz)
        return self.supply(flow, volts, spec.regulator_efficiency_pct / 100)

    def _head_starts(
        self, modules: list[int], volts: list[float], source_v: float, on_s: float, gap_s: float
    ) -> dict[int, float]:
        """In a bridge's gaps, the magnetising current flows into the next phase's weakest module."""
        spec = self.spec
        phases = [[n for n in modules if n % 2 == phase] for phase in (0, 1)]
        weakest = [min(phase, key=volts.__getitem__, default=-1) for phase in phases]
        low_v = [min(volts[n] + spec.diode_v, source_v) if n >= 0 else source_v for n in weakest]
        swing_a = source_v * (on_s - gap_s) / (spec.magnetising_uh * 1e-6)
        tilt_a = (low_v[1] - low_v[0]) * gap_s / (2 * spec.leakage_h(max(weakest[0], 0)))
        first_a = min(max(swing_a / 2 + tilt_a, 0.0), swing_a)
        return {weakest[0]: first_a, weakest[1]: swing_a - first_a}


SPEC, CIRCUIT = CoaxialSpec, Coaxial
