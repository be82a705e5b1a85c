"""Agrawal et al., "Non-Dissipative Battery Cell Balancing Using Half-Bridge Switching Circuit".

Each pair of cells has two FETs and a primary that returns to the pair's midpoint, with no
blocking capacitor. A centre-tapped secondary feeds the stack through two diodes and an
inductor. The first gate signal draws from the pair's lower cell, the second from the upper.

The paper's eq. 8 holds only for equal volt-seconds. Otherwise the magnetising current climbs
until a body diode resets it, so the model solves the period itself.
"""

from collections.abc import Iterator
from copy import copy
from random import Random
from typing import NamedTuple

from evencell_hal.records import FULL_U16, Gates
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
    Nanoseconds,
    Ohm,
    Rating,
    Spec,
    Watts,
    left_high,
    timing_s,
)

_STEADY_A = 2e-4  # a period that ends this near to where it began is the steady one
_NUDGE_A = 1e-4  # for the slopes of Newton's method
_MOST_PERIODS = 20_000
_MOST_PASSES = 8
_SETTLED_A = 0.02  # of the current that returns to the stack, from one pass to the next


class HalfBridgeSpec(Spec):
    freq_hz: Hertz = 100_000
    duty: Duty = 0.8  # the most for both FETs together
    turns_ratio: Rating = 12.0
    magnetising_uh: Microhenry = 4.3
    output_uh: Microhenry = 1000.0
    output_ohm: Ohm = 0.5
    primary_ohm: Ohm = 0.02  # a FET and the winding
    diode_v: Drop = 0.45
    body_diode_v: Drop = 0.7  # with no resistance
    switch_off_ns: Nanoseconds = 100
    driver_w: Watts = 0.01
    output_a: Rating = 0.256  # what the loop holds
    max_output_a: Rating = 0.8
    peak_a: Rating = 25.0
    switch_rating_v: Rating = 20.0

    def channels(self, units: int) -> list[Channel]:
        return [
            Channel("pattern", (f"FET{n}", f"FET{n + 1}"), self.freq_hz, self.switch_off_ns)
            for n in range(1, units, 2)
        ]

    def scaled(self, ratio: float) -> dict[str, float]:
        changes = {key: getattr(self, key) / ratio for key in ("output_a", "max_output_a")}
        changes |= {key: getattr(self, key) * ratio**2 for key in ("output_uh", "output_ohm")}
        return changes | {"turns_ratio": self.turns_ratio * ratio}

    def parts(self, units: int) -> list[str]:
        pairs, ratio = units // 2, self.turns_ratio
        peak, output = f"{self.peak_a:g} A peak", f"{self.max_output_a:g} A"
        return [
            Part(
                pairs,
                "Transformer",
                f"1:{ratio:g}:{ratio:g}, {self.magnetising_uh:g} uH",
                peak,
                "20 %",
            ),
            Part(
                units,
                "MOSFET, with an isolated driver",
                f"turns off within {self.switch_off_ns} ns",
                f"{self.switch_rating_v:g} V, {peak}",
            ),
            Part(
                units,
                "Output diode",
                f"Schottky, {self.diode_v:g} V",
                f"over {2 * ratio:g} times a cell's highest voltage, {output}",
            ),
            Part(pairs, "Output inductor", f"{self.output_uh:g} uH", output, "20 %"),
        ]

    def outputs(self, units: int) -> int:
        return units // 2

    def connections(self, units: int) -> list[str]:
        return [
            Connection(
                "For odd n, FETn joins tap n-1 to a bridge's midpoint, and the next FET joins that "
                "to tap n+1. The primary runs from tap n to the midpoint",
                "tap n-1 | switch FETn | node midpoint | switch FETn+1 | tap n+1",
                "tap n | winding primary | midpoint",
            ),
            Connection(
                "Each secondary's centre goes through its shunt to tap 0. Its two ends go through "
                "a diode each, and then through the output inductor, to the top tap",
                "centre | winding secondary | diode | cathodes",
                "centre | winding-back secondary | diode | cathodes",
                "tap 0 | resistor shunt | centre",
                "cathodes | inductor output | top tap",
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        if units % 2:
            yield f"circuit: a half-bridge serves a pair, and {units} is odd; change cells"
        if self.turns_ratio * self.duty < 1.1 * units:
            yield f"turns_ratio: cannot reach the stack; use {1.1 * units / self.duty:.1f} or more"
        if self.output_a > 0.5 * self.max_output_a:
            yield "output_a: leaves the loop no room; keep it under half of max_output_a"
        if (1 - self.duty) / 2 / self.freq_hz < self.switch_off_ns * 1e-9:
            yield "duty: leaves less dead time than switch_off_ns; lower it or freq_hz"
        ripple_a = cell.max_v * span * self.duty / 2 / self.freq_hz / self.magnetising_uh * 1e6
        if (peak_a := 2 * self.turns_ratio * self.max_output_a + ripple_a) > self.peak_a:
            yield f"peak_a: one-sided drive can reach {peak_a:.0f} A; raise it or cut max_output_a"
        if (stress_v := 2 * cell.max_v * span + self.body_diode_v) > self.switch_rating_v:
            yield f"switch_rating_v: a FET would see {stress_v:.0f} V; use one rated above that"


class _Period(NamedTuple):
    """Currents are referred to the primary."""

    core_a: float
    out_a: float
    drawn_as: list[float]  # from the lower and the upper cell
    out_as: float
    lost_j: float
    peak_a: float


def _inverse_jacobian(period: _Period, core_nudged: _Period, out_nudged: _Period) -> list[float]:
    """Row by row, of what a period adds to the two currents that it starts with."""
    core_by_core = (core_nudged.core_a - period.core_a) / _NUDGE_A - 1
    core_by_out = (out_nudged.core_a - period.core_a) / _NUDGE_A
    out_by_core = (core_nudged.out_a - period.out_a) / _NUDGE_A
    out_by_out = (out_nudged.out_a - period.out_a) / _NUDGE_A - 1
    determinant = (core_by_core * out_by_out - core_by_out * out_by_core) or 1e-9
    return [slope / determinant for slope in (out_by_out, -core_by_out, -out_by_core, core_by_core)]


class _Pair:
    """One bridge. It remembers each drive pattern's steady state as the next first guess."""

    def __init__(self, spec: HalfBridgeSpec) -> None:
        self.spec = spec
        self.core_h = spec.magnetising_uh * 1e-6
        self.out_h = spec.output_uh * 1e-6 / spec.turns_ratio**2
        self.out_ohm = spec.output_ohm / spec.turns_ratio**2
        self._guesses: dict[tuple[int, int], tuple[float, float, list[float]]] = {}

    def steady(
        self, gates: Gates, cell_v: list[float], extra_ohm: list[float], stack_v: float
    ) -> _Period:
        """Newton's method on the state at the start of a period."""
        on_s, gap_s, then_s, left_s = timing_s(gates)
        phases = [(gates.on_mask, on_s), (0, gap_s), (gates.then_mask, then_s), (0, left_s)]
        load_v = (stack_v + self.spec.diode_v) / self.spec.turns_ratio

        def run(core_a: float, out_a: float) -> _Period:
            return self._period(core_a, out_a, phases, cell_v, extra_ohm, load_v)

        key = gates.on_mask, gates.then_mask
        core_a, out_a, inverse = self._guesses.get(key, (0.0, 1.0, []))
        last_a = best_a = 1e9
        for attempt in range(_MOST_PERIODS):
            period = run(core_a, out_a)
            core_gap, out_gap = period.core_a - core_a, period.out_a - out_a
            miss_a = abs(core_gap) + abs(out_gap)
            if miss_a < _STEADY_A:
                break
            best_a = min(best_a, miss_a)
            # Newton can circle at a corner between modes. The circuit itself always settles.
            if attempt > 400 or (attempt > 4 and attempt % 12 > 2) or miss_a > 3 * best_a:
                core_a, out_a, inverse = period.core_a, period.out_a, []
                continue
            if not inverse or miss_a > last_a / 3:
                nudged = run(core_a + _NUDGE_A, out_a), run(core_a, out_a + _NUDGE_A)
                inverse = _inverse_jacobian(period, *nudged)
            last_a = miss_a
            core_step = inverse[0] * core_gap + inverse[1] * out_gap
            out_step = inverse[2] * core_gap + inverse[3] * out_gap
            trust = min(1.0, (1 + out_a / 3) / (abs(core_step) + abs(out_step)))
            core_a, out_a = core_a - trust * core_step, max(0.0, out_a - trust * out_step)
        self._guesses[key] = core_a, out_a, inverse
        return period

    def _period(
        self,
        core_a: float,
        out_a: float,
        phases: list[tuple[int, float]],
        cell_v: list[float],
        extra_ohm: list[float],
        load_v: float,
    ) -> _Period:
        spec, core_h, out_h, out_ohm = self.spec, self.core_h, self.out_h, self.out_ohm
        drawn_as, out_as, lost_j, peak_a = [0.0, 0.0], 0.0, 0.0, 0.0
        for mask, left_s in phases:
            while left_s > 1e-12:
                back_v, time_s, size_a = load_v + out_ohm * out_a, left_s, abs(core_a)
                # The cell that conducts, and which way it drives the core or the core flows.
                if mask:
                    side, sign = mask - 1, 3.0 - 2 * mask
                else:
                    side, sign = (1, 1.0) if core_a > 0 else (0, -1.0)
                if mask:  # a FET is on; the drop is taken at the middle of the ramp
                    ohm, start_a = spec.primary_ohm + extra_ohm[side], sign * core_a + out_a
                    slope = cell_v[side] / core_h + max(cell_v[side] - back_v, 0.0) / out_h
                    volts = cell_v[side] - ohm * (start_a + slope * time_s / 2)
                    core_end = core_a + sign * volts * time_s / core_h
                    out_end = max(0.0, out_a + (volts - back_v) * time_s / out_h)
                    end_a = sign * core_end + out_end
                    drawn_as[side] += (start_a + end_a) / 2 * time_s
                    lost_j += spec.primary_ohm * (start_a + end_a) ** 2 / 4 * time_s
                    peak_a = max(peak_a, end_a)
                elif size_a > out_a + 1e-9:  # the other FET's body diode takes the excess
                    volts = cell_v[side] + spec.body_diode_v
                    rise = max(volts - back_v, 0.0) / out_h
                    time_s = min(left_s, (size_a - out_a) / (volts / core_h + rise))
                    core_end = core_a - sign * volts * time_s / core_h
                    out_end = out_a + rise * time_s
                    back_as = (size_a - out_a + abs(core_end) - out_end) / 2 * time_s
                    drawn_as[side] -= back_as
                    lost_j += spec.body_diode_v * back_as
                elif size_a < out_a - 1e-9:  # both output diodes conduct and short the winding
                    time_s = min(left_s, (out_a - size_a) * out_h / back_v)
                    core_end, out_end = core_a, out_a - back_v * time_s / out_h
                elif out_a > 1e-9:  # the core and the output inductor empty in series
                    time_s = min(left_s, out_a * (core_h + out_h) / back_v)
                    out_end = out_a - back_v * time_s / (core_h + out_h)
                    core_end = sign * out_end
                else:
                    core_end = out_end = 0.0
                out_as += (out_a + out_end) / 2 * time_s
                lost_j += out_ohm * (out_a + out_end) ** 2 / 4 * time_s
                core_a, out_a, left_s = core_end, out_end, left_s - time_s
        lost_j += spec.diode_v / spec.turns_ratio * out_as
        return _Period(core_a, out_a, drawn_as, out_as, lost_j, peak_a)


class HalfBridge(Circuit[HalfBridgeSpec]):
    def __init__(self, spec: HalfBridgeSpec, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self._pairs = [_Pair(spec) for _ in range(units // 2)]
        self._last = Flow([0.0] * units)

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        return self._solve(gates, volts, [0.0] * self.units, volts)

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        """A cell's own draw acts like more primary resistance; passes settle the return."""
        flow = self._last
        for _ in range(_MOST_PASSES):
            returned_a = sum(flow.output_a)
            source_v = [v + r * returned_a for v, r in zip(emf_v, cell_ohm, strict=True)]
            volts = [v + r * a for v, r, a in zip(emf_v, cell_ohm, flow.amps, strict=True)]
            self._last = flow = self._solve(gates, source_v, cell_ohm, volts)
            if abs(sum(flow.output_a) - returned_a) < _SETTLED_A:
                break
        return flow

    def _solve(
        self, gates: list[Gates], source_v: list[float], cell_ohm: list[float], volts: list[float]
    ) -> Flow:
        spec, flow, switching = self.spec, Flow([0.0] * self.units), 0
        flow.output_a = [0.0] * len(gates)
        for index, pattern in enumerate(gates):
            low = 2 * index
            if not pattern.running() or self._is_harmful(pattern, low, flow):
                continue
            if dead := sum(1 << side for side in (0, 1) if low + side in self.dead):
                pattern = copy(pattern)
                pattern.on_mask &= ~dead
                pattern.then_mask &= ~dead
            extra_ohm = [0.0, 0.0]
            for mask, time_u16 in (
                (pattern.on_mask, pattern.on_u16),
                (pattern.then_mask, pattern.then_u16),
            ):
                if mask:
                    extra_ohm[mask - 1] = cell_ohm[low + mask - 1] * time_u16 / FULL_U16
                    switching += 1
            period = self._pairs[index].steady(
                pattern, source_v[low : low + 2], extra_ohm, sum(volts)
            )
            flow.amps[low] -= period.drawn_as[0] * pattern.freq_hz
            flow.amps[low + 1] -= period.drawn_as[1] * pattern.freq_hz
            flow.output_a[index] = period.out_as * pattern.freq_hz / spec.turns_ratio
            flow.lost_w += period.lost_j * pattern.freq_hz
            flow.rate("a FET", low, period.peak_a, spec.peak_a, "A")
            blocked_v = sum(volts[low : low + 2]) + spec.body_diode_v
            flow.rate("a FET", low, blocked_v, spec.switch_rating_v, "V")
            flow.rate("the output", low, flow.output_a[index], spec.max_output_a, "A")
        flow.amps = [amps + sum(flow.output_a) for amps in flow.amps]
        flow.draw(spec.driver_w * switching, volts)
        return flow

    def _is_harmful(self, pattern: Gates, cell: int, flow: Flow) -> bool:
        count = len(flow.harms)
        if left_high(pattern):
            flow.harm("gate-left-high", cell, "a FET never turns off")
        elif pattern.on_mask > 2 or pattern.then_mask > 2:
            flow.harm("short", cell, "both FETs of a bridge are on")
        elif pattern.then_mask and min(timing_s(pattern)[1::2]) < self.spec.switch_off_ns * 1e-9:
            flow.harm("short", cell, "the FETs of a bridge change over with too little dead time")
        return len(flow.harms) > count


SPEC, CIRCUIT = HalfBridgeSpec, HalfBridge
