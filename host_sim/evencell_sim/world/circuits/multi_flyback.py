"""The flyback equaliser of Kutkut et al.: one primary, and a secondary for each module.

All the leakage is in the secondaries, so the stored energy spreads over the modules instead of
going to the weakest alone. A clamp across the primary carries the current while the leakages
take it up. The source is `source_v` from the mains, or the stack itself.
"""

from collections.abc import Iterator
from random import Random

from evencell_hal.records import Gates
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import (
    Channel,
    Flow,
    Microhenry,
    Ohm,
    Rating,
    ideal_peak_a,
    timing_s,
)
from evencell_sim.world.circuits.equaliser import Equaliser, EqualiserSpec
from evencell_sim.world.circuits.ramps import ramp

_SLICES = 5


class MultiFlybackSpec(EqualiserSpec):
    planner = "always-on"  # the sequence already fills every module
    turns_ratio: Rating = 3.0
    magnetising_uh: Microhenry = 32.4  # at the primary
    leakage_nh: Rating = 150.0  # of each secondary
    primary_ohm: Ohm = 0.05
    source_v: Rating = 40.0
    clamp_v: Rating = 100.0
    peak_a: Rating = 15.0  # in the primary
    switch_rating_v: Rating = 200.0

    def channels(self, units: int) -> list[Channel]:
        return [Channel("pwm", ("Q1",), self.freq_hz), *self.switch_channels(units)]

    def scaled(self, ratio: float) -> dict[str, float]:
        if self.feed == "mains":
            return {}
        powers = {"turns_ratio": 1, "clamp_v": 1, "switch_rating_v": 1}
        powers |= {"magnetising_uh": 2, "primary_ohm": 2}
        return {key: getattr(self, key) * ratio**power for key, power in powers.items()}

    def parts(self, units: int) -> list[str]:
        volts, peak = f"{self.switch_rating_v:g} V", f"{self.peak_a:g} A peak"
        supply = Part(
            1, "Isolated mains supply", f"{self.source_v:g} V", f"{self.power_w:g} W", "5 %"
        )
        reverse_v = self.switch_rating_v / self.turns_ratio  # the primary switch's, transformed
        return [
            Part(
                1,
                f"Foil-wound transformer with {units} secondaries",
                f"{self.turns_ratio:g}:1 to each, {self.magnetising_uh:g} uH",
                peak,
                "5 %",
            ),
            *[supply] * (self.feed == "mains"),
            Part(1, "Primary MOSFET, with its driver", "", f"{volts}, {peak}"),
            Part(1, "Clamp across the primary", f"{self.clamp_v:g} V", peak, "5 %"),
            Part(
                units,
                "Secondary diode",
                f"Schottky, {self.diode_v:g} V",
                f"{reverse_v:.0f} V, {self.fuse_a:g} A",
            ),
            *super().parts(units),
        ]

    def connections(self, units: int) -> list[str]:
        plus, minus = ("supply +", "supply -") if self.feed == "mains" else ("top tap", "tap 0")
        relay = " | switch Kn" * self.winding_switches
        return [
            Connection(
                f"The primary: dot on {plus}, other end through Q1 to {minus}, with the clamp "
                "across the winding",
                f"{plus} | winding primary | switch Q1 | {minus}",
            ),
            Connection(
                "Secondary n: dot on tap n-1, other end through module n's parts to tap n",
                f"tap n-1 | winding secondary | diode | fuse{relay} | tap n",
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        yield from super().problems(units, cell, span)
        source_v = self.source_v if self.feed == "mains" else units * cell.max_v * span
        peak_a = ideal_peak_a(source_v, self.duty, self.freq_hz, self.magnetising_uh)
        if peak_a > self.peak_a:
            yield f"magnetising_uh: gives {peak_a:.1f} A, past peak_a; raise it or cut duty"
        if self.clamp_v < 1.3 * self.turns_ratio * (cell.max_v * span + self.diode_v):
            yield "clamp_v: must be well above the reflected module voltage; raise it"
        if (stress_v := source_v + self.clamp_v) > self.switch_rating_v:
            yield (
                f"switch_rating_v: the switch would see {stress_v:.0f} V; use one rated above that"
            )


class MultiFlyback(Equaliser[MultiFlybackSpec]):
    def __init__(self, spec: MultiFlybackSpec, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self.siemens = spec.duty**2 / spec.freq_hz / (spec.leakage_nh * 1e-9) / 4

    def _switching(self, flow: Flow, gates: list[Gates], volts: list[float]) -> Flow:
        spec, pattern = self.spec, gates[0]
        source_v = spec.source_v if spec.feed == "mains" else sum(volts)
        on_s, clamp_v = timing_s(pattern)[0], spec.clamp_v / spec.turns_ratio
        collect = ramp(0.0, source_v, spec.magnetising_uh * 1e-6, spec.primary_ohm, on_s)
        back_v = {n: volts[n] + spec.diode_v for n in self.connected(gates)}
        back_v = {n: v for n, v in back_v.items() if v < clamp_v}
        if not back_v:
            return flow.harm("core-not-reset", None, "no winding is connected to take the energy")
        flow.lost_w = collect.heat_j
        release_s = self._release(flow, collect.end_a * spec.turns_ratio, back_v, clamp_v)
        flow.reset("the core", None, release_s, 1 / pattern.freq_hz - on_s)
        flow.rate("the switch", None, collect.end_a, spec.peak_a, "A")
        flow.rate("the switch", None, source_v + spec.clamp_v, spec.switch_rating_v, "V")
        flow.per_second(pattern.freq_hz)
        return self.supply(flow, volts)

    def _release(
        self, flow: Flow, core_a: float, back_v: dict[int, float], clamp_v: float
    ) -> float:
        """Add each module's charge and the losses to `flow`, and return the time taken."""
        spec, ohm = self.spec, self.spec.winding_ohm
        core_h, leak_h = spec.magnetising_uh * 1e-6 / spec.turns_ratio**2, spec.leakage_nh * 1e-9
        slopes = {n: (clamp_v - v) / leak_h for n, v in back_v.items()}
        total_s = core_a / (sum(slopes.values()) + clamp_v / core_h)
        amps = {n: slope * total_s for n, slope in slopes.items()}
        flow.lost_w += clamp_v * core_a * total_s / 2
        for n, end_a in amps.items():
            flow.amps[n] = end_a * total_s / 2
        slice_s = 1.01 * core_a * core_h / min(back_v.values()) / _SLICES
        while amps:
            # The trapezoid rule: the resistance acts on the current at mid-slice.
            henry = leak_h + ohm * slice_s / 2
            pulls = {n: back_v[n] + ohm * now_a for n, now_a in amps.items()}
            core_v = sum(pulls.values()) / (len(amps) + henry / core_h)
            slopes = {n: (core_v - pull_v) / henry for n, pull_v in pulls.items()}
            time_s = min([slice_s] + [-amps[n] / slope for n, slope in slopes.items() if slope < 0])
            for n, slope in slopes.items():
                middle_a = amps[n] + slope * time_s / 2
                flow.amps[n] += middle_a * time_s
                flow.lost_w += ohm * middle_a**2 * time_s
                amps[n] += slope * time_s
            amps = {n: now_a for n, now_a in amps.items() if now_a > 1e-6}
            total_s += time_s
        flow.lost_w += spec.diode_v * sum(flow.amps)
        return total_s


SPEC, CIRCUIT = MultiFlybackSpec, MultiFlyback
