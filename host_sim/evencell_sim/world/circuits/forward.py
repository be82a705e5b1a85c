"""Li, Mi and Zhang, "A High-Efficiency Active Battery-Balancing Circuit Using Multiwinding Transformer".

Each cell reaches its winding through a line resistance, an LC filter and a MOSFET. One signal
drives every MOSFET. A capacitor across each one rings with the core to reset it, until a body
diode clamps the ring.
"""

from collections.abc import Iterator
from math import asin, cos, hypot, pi, sin, sqrt
from random import Random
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
    left_high,
    timing_s,
)

_DEAD_OHM = 1e4  # stands for a channel that has failed open


class ForwardSpec(Spec):
    simple_policy = "always-on"
    truths = ("asymmetry_pct",)
    freq_hz: Hertz = 100_000
    duty: Duty = 0.7
    magnetising_uh: Microhenry = 30.0
    snubber_nf: Rating = 4.7
    snubber_ohm: Ohm = 1.0
    line_ohm: Ohm = 0.1
    filter_uh: Microhenry = 2.7
    filter_uf: Rating = 220.0
    filter_ohm: Ohm = 0.04
    winding_ohm: Ohm = 0.05
    switch_ohm: Ohm = 0.027
    body_diode_v: Drop = 0.7
    asymmetry_pct: Annotated[float, Field(ge=0, le=5)] = 0.5  # between the furthest two windings
    driver_w: Watts = 0.01  # for each MOSFET
    max_a: Rating = 2.5  # a cell's mean current
    switch_rating_v: Rating = 30.0

    def channels(self, units: int) -> list[Channel]:
        return [Channel("pwm", ("G",), self.freq_hz)]

    def scaled(self, ratio: float) -> dict[str, float]:
        return {"snubber_nf": self.snubber_nf / ratio}

    def parts(self, units: int) -> list[str]:
        volts, amps = f"{self.switch_rating_v:g} V", f"{self.max_a:g} A mean"
        snubber_w = self.snubber_nf * 1e-9 * self.switch_rating_v**2 * self.freq_hz  # at worst
        return [
            Part(
                1,
                f"Core with {units} equal windings, twisted together",
                f"{self.magnetising_uh:g} uH each",
                amps,
                "10 %, with exactly equal turns",
            ),
            Part(units, "MOSFET", f"{1000 * self.switch_ohm:g} mohm", f"{volts}, {amps}"),
            Part(
                1,
                f"Gate transformer with {units} secondaries, and its driver",
                f"{self.freq_hz / 1000:g} kHz",
            ),
            Part(units, "Snubber capacitor", f"{self.snubber_nf:g} nF, C0G", volts, "5 %"),
            Part(
                units, "Snubber resistor", f"{self.snubber_ohm:g} ohm", f"{snubber_w:.2g} W", "5 %"
            ),
            Part(units, "Inductor of the filters", f"{self.filter_uh:g} uH", amps, "20 %"),
            Part(units, "Capacitor of the filters", f"{self.filter_uf:g} uF", volts, "20 %"),
        ]

    def ring_s(self, units: int) -> float:
        return sqrt(self.magnetising_uh * 1e-6 * self.snubber_nf * 1e-9 * units)

    def soft_window(self, units: int) -> tuple[float, float, float]:
        """Lambda, and the lowest and highest soft-switching duty: eq. 17 and 18."""
        angle, low, high = 1 / self.freq_hz / self.ring_s(units), 1.0, 1e4
        for _ in range(60):
            peak = (low + high) / 2
            longer = 2 * sqrt(peak**2 - 1) + 2 * asin(1 / peak) + pi > angle
            low, high = (low, peak) if longer else (peak, high)
        return peak, sqrt(peak**2 - 1) / angle, 2 * sqrt(peak**2 - 1) / angle

    def connections(self, units: int) -> list[str]:
        return [
            Connection(
                "Tap n goes through a filter's inductor to the dot of winding n, and the filter's "
                "capacitor from that dot to tap n-1",
                "tap n | inductor filter | node A | capacitor filter | tap n-1",
            ),
            Connection(
                "The winding's other end goes through its MOSFET to tap n-1, with a snubber across "
                "the MOSFET. G drives every MOSFET",
                "A | winding winding n | node B | switch G | tap n-1",
                "B | resistor snubber | capacitor snubber | tap n-1",
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        peak, lowest, highest = self.soft_window(units)
        if peak < 1.5:
            yield "snubber_nf: the core cannot ring back within a period; lower it or freq_hz"
        if (stress_v := (peak + 1) * cell.max_v * span * 1.1) > self.switch_rating_v:
            yield f"switch_rating_v: a MOSFET could see {stress_v:.0f} V; raise it or snubber_nf"
        if not lowest <= self.duty <= highest:
            yield f"duty: is outside the soft-switching window; use {lowest:.3f} to {highest:.3f}"

    def figures(self, units: int, cell: CellType) -> dict[str, str]:
        peak, lowest, highest = self.soft_window(units)
        return {"Soft-switching window": f"duty {lowest:.3f} to {highest:.3f} (lambda {peak:.2f})"}


class Forward(Circuit[ForwardSpec]):
    is_memoryless = True

    def __init__(self, spec: ForwardSpec, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self.turns = [1 + spec.asymmetry_pct / 100 * (random.random() - 0.5) for _ in range(units)]
        self.siemens = 1 / (spec.line_ohm + spec.winding_ohm + spec.switch_ohm or 1e-3)

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        return self.flow(gates, volts, [0.0] * self.units)

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        spec, pattern, turns = self.spec, gates[0], self.turns
        if left_high(pattern):
            return Flow([0.0] * self.units).harm("gate-left-high", None, "the gate never turns off")
        on_s, period_s = timing_s(pattern)[0], 1 / pattern.freq_hz
        duty, mean_v = on_s / period_s, sum(emf_v) / self.units
        ring_v, diode_s, diode_as, wasted_j = self._reset(mean_v, min(emf_v), on_s, period_s)
        diode_a = diode_as / period_s
        # While the switches are on, each winding is a resistance to one common node. The mean
        # of the winding currents supplies what the reset later gives away.
        outer_ohm = [
            spec.line_ohm + ohm + _DEAD_OHM * (n in self.dead) for n, ohm in enumerate(cell_ohm)
        ]
        inner_ohm = (spec.winding_ohm + spec.switch_ohm + (1 - duty) * spec.filter_ohm) / duty
        siemens = [1 / (ohm + inner_ohm) for ohm in outer_ohm]
        supply_a = (diode_a * (min(emf_v) + spec.body_diode_v) + wasted_j / period_s) / mean_v
        node_siemens = sum([g * a * a for g, a in zip(siemens, turns, strict=True)])
        back_a = [0.0] * self.units
        for sharing in (True, False):
            source_v = [v + b * r for v, b, r in zip(emf_v, back_a, outer_ohm, strict=True)]
            pushed_a = sum([g * a * v for g, a, v in zip(siemens, turns, source_v, strict=True)])
            node_v = (pushed_a - supply_a) / node_siemens
            drawn_a = [
                g * (v - a * node_v) for g, a, v in zip(siemens, turns, source_v, strict=True)
            ]
            if sharing and diode_a:
                rows = zip(emf_v, drawn_a, outer_ohm, turns, strict=True)
                # A dead channel's diode is put a volt out of reach.
                filter_v = [
                    (v - i * r + spec.body_diode_v) / a + (r > _DEAD_OHM) for v, i, r, a in rows
                ]
                back_a = self._share_diodes(filter_v, diode_a, diode_as / diode_s)
        flow = Flow([b - i for b, i in zip(back_a, drawn_a, strict=True)])
        flow.lost_w = spec.line_ohm * sum([a * a for a in flow.amps]) + wasted_j / period_s
        flow.lost_w += inner_ohm * sum([a * a for a in drawn_a]) + spec.body_diode_v * diode_a
        flow.lost_w -= sum(
            [
                b * (v + a * r - min(emf_v))
                for b, v, a, r in zip(back_a, emf_v, flow.amps, outer_ohm, strict=True)
            ]
        )
        flow.lost_w += supply_a * (node_v - mean_v)
        flow.draw(spec.driver_w * self.units, emf_v)
        worst_a = max(flow.amps, key=abs)
        flow.rate("a winding", flow.amps.index(worst_a), abs(worst_a), spec.max_a, "A")
        flow.rate("a MOSFET", None, ring_v + max(emf_v), spec.switch_rating_v, "V")
        return flow

    def _reset(
        self, mean_v: float, low_v: float, on_s: float, period_s: float
    ) -> tuple[float, float, float, float]:
        """The ring's peak, the body diodes' time and charge, and the energy lost in a period."""
        spec, henry = self.spec, self.spec.magnetising_uh * 1e-6
        ring_s, off_s = spec.ring_s(self.units), period_s - on_s
        surge_ohm, farad = henry / ring_s, ring_s * ring_s / henry
        clamp_v = low_v + spec.body_diode_v
        start_a, diode_s = mean_v * period_s / henry / 3, 0.0
        for _ in range(3):
            ring_v = max(hypot(mean_v, start_a * surge_ohm), clamp_v)
            ring_angle = pi + asin(min(1.0, mean_v / ring_v)) + asin(clamp_v / ring_v)
            diode_s = off_s - ring_s * ring_angle
            start_a = (mean_v * on_s + clamp_v * max(diode_s, 0.0)) / henry / 2
        damping_ohm = spec.snubber_ohm + spec.winding_ohm
        damping_j = start_a**2 / 2 * (off_s - diode_s) * damping_ohm / self.units
        if diode_s <= 0:  # switched on before the ring came back
            angle = off_s / ring_s
            gained_a = mean_v / surge_ohm * sin(angle) + mean_v * on_s / henry
            start_a = gained_a / max(1 - cos(angle), 1e-3)
            left_v = mean_v - mean_v * cos(angle) + start_a * surge_ohm * sin(angle)
            return hypot(mean_v, start_a * surge_ohm), 0.0, 0.0, damping_j + farad * left_v**2 / 2
        if clamp_v * diode_s > mean_v * on_s:  # the diodes run dry, and the ring goes on
            start_a = mean_v * on_s / henry
            diode_s, ring_v = start_a * henry / clamp_v, hypot(mean_v, start_a * surge_ohm)
            damping_j += farad * mean_v**2 / 2
        return ring_v, diode_s, (start_a - clamp_v * diode_s / henry / 2) * diode_s, damping_j

    def _share_diodes(self, clamp_v: list[float], mean_a: float, flowing_a: float) -> list[float]:
        """The lowest cells' diodes conduct, sharing through their own resistance."""
        lift_v = flowing_a * (self.spec.winding_ohm + self.spec.filter_ohm)
        level_v, total_v = 1e9, lift_v
        for count, volts in enumerate(sorted(clamp_v), 1):
            if volts >= level_v:
                break
            total_v += volts
            level_v = total_v / count
        return [
            mean_a * (level_v - volts) / lift_v if volts < level_v else 0.0 for volts in clamp_v
        ]


SPEC, CIRCUIT = ForwardSpec, Forward
