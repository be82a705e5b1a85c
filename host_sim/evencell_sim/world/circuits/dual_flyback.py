"""Lee, Choi and Kang, "Active Charge Equalizer of Li-Ion Battery Cells Using Double Energy Carriers".

T1 carries energy from the pack to a cell, T2 from a cell to the pack. Both reach the cells
through one bus, which the S switches tie to two taps and Q3 to Q6 turn the right way up.
"""

from collections.abc import Iterator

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
    Nanoseconds,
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

_EVEN_CELL, _ODD_CELL = {3, 6}, {4, 5}  # Table 1
# A mask's bits are Q1 to Q6, and then the S switches.
_Q1, _Q2, _Q_SWITCHES = 0b01, 0b10, 6


class DualFlybackSpec(Spec):
    simple_policy = "select-cell"
    freq_hz: Hertz = 40_000
    duty: Duty = 0.5
    turns_ratio: Rating = 6.0
    pack_inductance_uh: Microhenry = 1450.0
    cell_inductance_uh: Microhenry = 39.6
    dead_ns: Nanoseconds = 200
    switch_off_ns: Nanoseconds = 100
    switch_ohm: Ohm = 0.016
    cell_winding_ohm: Ohm = 0.03
    pack_winding_ohm: Ohm = 1.0
    diode_v: Drop = 0.35
    clamp_v: Rating = 45.0
    driver_w: Watts = 0.07
    peak_a: Rating = 5.0
    switch_rating_v: Rating = 80.0

    def channels(self, units: int) -> list[Channel]:
        signals = [f"Q{n}" for n in range(1, 7)] + [f"S{n}" for n in range(1, units + 2)]
        return [Channel("pattern", tuple(signals), self.freq_hz, self.dead_ns)]

    def scaled(self, ratio: float) -> dict[str, float]:
        once = {
            key: getattr(self, key) * ratio for key in ("turns_ratio", "clamp_v", "switch_rating_v")
        }
        return once | {
            key: getattr(self, key) * ratio**2 for key in ("pack_inductance_uh", "pack_winding_ohm")
        }

    def parts(self, units: int) -> list[str]:
        volts, peak = f"{self.switch_rating_v:g} V", f"{self.peak_a:g} A peak"
        short = f"{peak} in its short winding"
        return [
            Part(
                1,
                "Transformer T1",
                f"{self.turns_ratio:g}:1, {self.pack_inductance_uh:g} uH",
                short,
                "5 %",
            ),
            Part(
                1,
                "Transformer T2",
                f"1:{self.turns_ratio:g}, {self.cell_inductance_uh:g} uH",
                short,
                "5 %",
            ),
            Part(1, "Clamp across T1's long winding", f"{self.clamp_v:g} V", "", "5 %"),
            Part(
                2 * units + 8,
                "MOSFET (each S is two, back to back)",
                f"{1000 * self.switch_ohm:g} mohm",
                f"{volts}, {peak}",
            ),
            Part(units + 7, "Isolated gate driver", f"turns off within {self.switch_off_ns} ns"),
            Part(2, "Diodes D1 and D2", f"Schottky, {self.diode_v:g} V", f"{volts}, {peak}"),
        ]

    def connections(self, units: int) -> list[str]:
        return [
            Connection(
                f"S1 to S{units + 1} join taps 0 to {units}, in order, to two bus wires: S1, S3 "
                "and so on to the odd wire, the others to the even wire",
                "tap 0, 2, ... | switch S1, S3, ... | odd wire",
                "tap 1, 3, ... | switch S2, S4, ... | even wire",
            ),
            Connection(
                "Q3 joins the odd wire to the plus rail, Q4 the even wire to the plus rail, Q5 the "
                "odd wire to the minus rail, and Q6 the even wire to the minus rail",
                "plus rail | switch Q3 | node odd wire | switch Q5 | minus rail",
                "plus rail | switch Q4 | node even wire | switch Q6 | minus rail",
            ),
            Connection(
                "T1's long winding: dot on the top tap, other end through Q1 to tap 0, with the "
                "clamp across it. Its short winding: dot on the minus rail, other end through D1 "
                "to the plus rail",
                "top tap | winding T1 long | switch Q1 | tap 0",
                "minus rail | winding T1 short | diode D1 | plus rail",
            ),
            Connection(
                "T2's short winding: dot on the plus rail, other end through Q2 to the minus rail. "
                "Its long winding: dot on tap 0, other end through D2 to the top tap",
                "plus rail | winding T2 short | switch Q2 | minus rail",
                "tap 0 | winding T2 long | diode D2 | top tap",
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        unit_v = cell.max_v * span
        if self.dead_ns < self.switch_off_ns:
            yield (
                f"dead_ns: is shorter than switch_off_ns ({self.switch_off_ns}); cells would short"
            )
        if self.dead_ns * 1e-9 * self.freq_hz > 0.1:
            yield "dead_ns: takes over a tenth of the period; shorten it or lower freq_hz"
        if self.clamp_v <= self.turns_ratio * (unit_v + self.diode_v):
            yield (
                "clamp_v: is below the reflected cell voltage, so it would take the energy; "
                "raise it"
            )
        if (stress_v := units * unit_v + self.clamp_v) > self.switch_rating_v:
            yield f"switch_rating_v: Q1 would see {stress_v:.0f} V; use a switch rated above that"
        for key, volts in (("cell", unit_v), ("pack", units * unit_v * self.turns_ratio)):
            peak_a = ideal_peak_a(
                volts, self.duty, self.freq_hz, getattr(self, f"{key}_inductance_uh")
            )
            if peak_a > self.peak_a:
                yield (
                    f"{key}_inductance_uh: gives {peak_a:.1f} A, past peak_a; raise it or cut duty"
                )


class DualFlyback(Circuit[DualFlybackSpec]):
    is_memoryless = True

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        spec, pattern, flow = self.spec, gates[0], Flow([0.0] * self.units)
        if left_high(pattern):
            return flow.harm("gate-left-high", None, "a gate never turns off")
        on_s, gap_s, then_s, left_s = timing_s(pattern)
        giver = self._selected(pattern.on_mask, flow)
        taker = self._selected(pattern.then_mask, flow)
        if giver is not None and taker is not None and giver != taker:
            if min(gap_s, left_s) < spec.switch_off_ns * 1e-9:
                flow.harm("short", taker, "the selection changes with too little dead time")
        if pattern.then_mask & (_Q1 | _Q2):
            flow.harm("core-not-reset", None, "Q1 or Q2 is on while the cores should release")
        if flow.harms:
            return flow
        pack_v = sum(volts)
        if pattern.on_mask & _Q2 and giver is not None and giver not in self.dead:
            self._cell_to_pack(flow, giver, volts[giver], pack_v, on_s, gap_s + then_s + left_s)
        if pattern.on_mask & _Q1 and taker not in self.dead:
            self._pack_to_cell(flow, taker, volts, (on_s, gap_s, then_s, left_s))
        flow.per_second(pattern.freq_hz)
        flow.draw(spec.driver_w * (pattern.on_mask | pattern.then_mask).bit_count(), volts)
        return flow

    def _selected(self, mask: int, flow: Flow) -> int | None:
        """The cell that a mask connects to the bus, if it connects one safely."""
        taps = bits(mask >> _Q_SWITCHES)
        bridge = {bit + 1 for bit in bits(mask & ~(_Q1 | _Q2)) if bit < _Q_SWITCHES}  # Q3 to Q6
        if len({tap % 2 for tap in taps}) < len(taps):
            names = " and ".join(f"S{tap + 1}" for tap in taps)
            flow.harm("short", taps[0], f"{names} tie different taps to one bus wire")
        elif len(taps) == 2 and len(bridge) > 1:
            if taps[1] - taps[0] != 1:
                flow.harm("over-voltage", taps[0], "the bus spans more than one cell")
            elif bridge != (_EVEN_CELL if taps[0] % 2 else _ODD_CELL):
                flow.harm("short", taps[0], "Q3 to Q6 short or reverse the selected cell")
            else:
                return taps[0]
        return None

    def _cell_to_pack(
        self, flow: Flow, cell: int, cell_v: float, pack_v: float, on_s: float, off_s: float
    ) -> None:
        """Adds one period's charge and lost energy to `flow`."""
        spec, henry = self.spec, self.spec.cell_inductance_uh * 1e-6
        collect = ramp(0.0, cell_v, henry, 5 * spec.switch_ohm + spec.cell_winding_ohm, on_s)
        release = fall(
            collect.end_a / spec.turns_ratio,
            pack_v + spec.diode_v,
            henry * spec.turns_ratio**2,
            spec.pack_winding_ohm,
        )
        flow.reset("T2", cell, release.time_s, off_s)
        flow.rate("Q2", cell, collect.end_a, spec.peak_a, "A")
        flow.amps = [charge_as + release.charge_as for charge_as in flow.amps]
        flow.amps[cell] -= collect.charge_as
        flow.lost_w += collect.heat_j + release.heat_j + spec.diode_v * release.charge_as

    def _pack_to_cell(
        self, flow: Flow, cell: int | None, volts: list[float], times_s: tuple[float, ...]
    ) -> None:
        """Until a cell is selected, T1 has only the clamp across its primary to empty into."""
        spec, henry = self.spec, self.spec.pack_inductance_uh * 1e-6
        on_s, gap_s, then_s, _ = times_s
        collect = ramp(0.0, sum(volts), henry, spec.switch_ohm + spec.pack_winding_ohm, on_s)
        flow.rate("Q1", None, sum(volts) + spec.clamp_v, spec.switch_rating_v, "V")
        if cell is None:
            flow.harm("core-not-reset", None, "T1 is charged with no cell to release into")
            return
        clamped = fall(collect.end_a, spec.clamp_v, henry, spec.pack_winding_ohm, gap_s)
        release = fall(
            clamped.end_a * spec.turns_ratio,
            volts[cell] + spec.diode_v,
            henry / spec.turns_ratio**2,
            4 * spec.switch_ohm + spec.cell_winding_ohm,
        )
        flow.reset("T1", cell, release.time_s, then_s)
        flow.rate("D1", cell, collect.end_a * spec.turns_ratio, spec.peak_a, "A")
        flow.amps = [charge_as - collect.charge_as for charge_as in flow.amps]
        flow.amps[cell] += release.charge_as
        flow.lost_w += collect.heat_j + clamped.heat_j + spec.clamp_v * clamped.charge_as
        flow.lost_w += release.heat_j + spec.diode_v * release.charge_as


SPEC, CIRCUIT = DualFlybackSpec, DualFlyback
