"""Runs a scenario: the firmware and the world take turns, one step at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from evencell.events import FIELDS
from evencell_hal.records import Drive
from evencell_sim.builder.scenario import Scenario, Source, load_scenario
from evencell_sim.files.steps import Step
from evencell_sim.result import BALANCED_PCT, MAX_EVENTS, Result, Trace, TraceRow
from evencell_sim.targets import Target, open_target
from evencell_sim.world.inverter import Inverter
from evencell_sim.world.loads import Load, make_load
from evencell_sim.world.world import World

Progress = Callable[[int, float], None]  # steps finished, and seconds into the present one
_POWER_UP_MS = 10_000
_FINE_S = 1.0


class Run:
    def __init__(
        self, scenario: Scenario, target: Target, progress: Progress | None = None
    ) -> None:
        self.scenario, self.target, self.progress = scenario, target, progress
        self.world = World(scenario, target.live_every_s)
        self._step_s = min(scenario.file.step_s, target.longest_step_s)
        self.result = Result(
            scenario.name, scenario.board.name, scenario.firmware.policy, target.name
        )
        self.drive = Drive(len(scenario.board.channels))
        self._trace = Trace(max(scenario.file.step_s, target.trace_every_s))
        self._traced_s = 0.0
        self._balance_as = [0.0] * scenario.board.cells
        self._event_count = 0
        table = scenario.file.inverter
        self.inverter = Inverter(table, self.world, scenario.file.seed) if table else None

    def play(self) -> Result:
        self.target.start(self.scenario.firmware)
        # The BMS boots before the clock starts, so that the first step finds its switch closed.
        tick_ms = self.scenario.board.file.tick_ms
        for _ in range(0, _POWER_UP_MS, tick_ms):
            self.world.charge_link(self.drive, tick_ms / 1000)
            self._tick(tick_ms)
            if not self.drive.starting:
                break
        self._record()
        before = None
        for _ in range(self.scenario.file.repeat):
            for step in self.scenario.steps:
                self._play_step(step, make_load(step, before, self.world, self.scenario.profiles))
                before = step
        return self._finish()

    def rest_a_step(self) -> None:
        """Go on after `play`, with no load and no record."""
        self._step_world(0.0, self._step_s)
        self._tick(round(self._step_s * 1000))

    def _play_step(self, step: Step, load: Load) -> None:
        world, result = self.world, self.result
        start_ws, charge_as, time_ms, end_ms = world.pack_ws, 0.0, 0, round(load.duration_s * 1000)
        step_ms = round(min(self._step_s, _FINE_S) * 1000)
        while True:
            step_ms = min(step_ms, end_ms - time_ms)
            demand_a = load.demand_a(time_ms / 1000, max(step_ms, 1) / 1000)
            if self.inverter:
                demand_a = self.inverter.limit(demand_a, max(step_ms, 1) / 1000)
            ended_by = self._ended_by(step, load, demand_a, time_ms > 0)
            if ended_by or time_ms >= end_ms:
                break
            before_v = world.volts
            self._step_world(demand_a, step_ms / 1000)
            time_ms += step_ms
            charge_as += world.pack_a * step_ms / 1000
            self._tick(step_ms)
            self._observe(step_ms / 1000, time_ms / 1000)
            step_ms = self._next_step_ms(step, before_v, step_ms, time_ms)
        result.steps.append(
            {
                "text": step.text,
                "duration_s": time_ms / 1000,
                "charge_ah": charge_as / 3600,
                "energy_wh": (world.pack_ws - start_ws) / 3600,
                "ended_by": ended_by or "time",
            }
        )

    def _step_world(self, demand_a: float, step_s: float) -> None:
        world, target = self.world, self.target
        if target.run_share is not None:
            world.run_share = target.run_share
        for gates in target.other_gates:
            world.judge(gates)
        world.step(self.drive, demand_a, step_s)

    def _ended_by(self, step: Step, load: Load, demand_a: float, begun: bool) -> str | None:
        world, drive = self.world, self.drive
        rising = demand_a > 0 or (step.kind == "hold" and demand_a == 0)
        if step.until_v is not None and begun:
            if step.kind in ("rest", "follow"):  # no direction of their own: take the nearer end
                rising = step.until_v > load.start_v
            if max(world.volts) >= step.until_v if rising else min(world.volts) <= step.until_v:
                return "voltage"
        if step.until_soc_pct is not None:
            socs = [cell.soc_pct for cell in world.cells]
            if step.kind == "follow":
                rising = step.until_soc_pct > load.start_soc_pct
            if max(socs) >= step.until_soc_pct if rising else min(socs) <= step.until_soc_pct:
                return "soc"
        if step.until_a is not None and abs(demand_a) <= step.until_a:
            return "current"
        if step.until_balanced and drive.balanced and begun:
            return "balanced"
        if load.needs_switch and demand_a and not world.allowed_a(drive, demand_a):
            return None if drive.starting else "bms"
        return None

    def _next_step_ms(self, step: Step, before_v: list[float], last_ms: int, time_ms: int) -> int:
        """A long step shortens to a second wherever a limit is near, so none is overshot."""
        world, cell, step_s = self.world, self.scenario.cell, self._step_s
        if step_s > _FINE_S:
            near_fault = world.faults.active or world.faults.next_change_s() < world.time_s + step_s
            if time_ms < 3000 or self.drive.starting or world.violations.watching or near_fault:
                return round(_FINE_S * 1000)
            high_v, low_v = max(world.volts), min(world.volts)
            ahead = 4 * step_s * 1000 / last_ms
            rise_v, fall_v = ahead * (high_v - max(before_v)), ahead * (min(before_v) - low_v)
            limit_v = step.until_v or 0.0
            top_v = limit_v if limit_v > high_v else cell.max_v
            bottom_v = limit_v if 0 < limit_v < low_v else cell.min_v
            if world.pack_a > 0 and rise_v > 0:
                step_s *= min(1.0, (min(top_v, cell.max_v) - high_v) / rise_v)
            elif world.pack_a < 0 and fall_v > 0:
                step_s *= min(1.0, (low_v - max(bottom_v, cell.min_v)) / fall_v)
            step_s = max(_FINE_S, round(step_s))
        return round(step_s * 1000)

    def _tick(self, elapsed_ms: int) -> None:
        self._inject_faults()
        self.drive = drive = self.target.tick(self.world.sample(), elapsed_ms)
        if self.inverter:
            self.inverter.hear(drive.frames)
        if drive.event_count != self._event_count:
            self._take_events(self.target.events(self._event_count))
            self._event_count = drive.event_count

    def _take_events(self, rows: list[list[Any]]) -> None:
        restarts = [index for index, row in enumerate(rows) if row[1] == "restarted"]
        for row in rows[max(restarts, default=0) :]:  # what comes before was only recalled
            self._add_event(dict(zip(FIELDS, row, strict=True)))

    def _inject_faults(self) -> None:
        faults = self.world.faults
        faults.advance()
        while faults.begun:
            fault = faults.begun.pop(0)
            self._add_event({"name": "fault", "state": "", "cell": fault.cell, "kind": fault.kind})
            if fault.kind == "reset":
                self.target.reset()
                self._event_count = 0
                self.world.link_share /= 2  # the switches were open while it booted

    def _add_event(self, event: dict[str, Any]) -> None:
        if len(self.result.events) >= MAX_EVENTS:
            self.result.events_dropped += 1
            return
        place = {"time_s": round(self.world.time_s, 3), "cell": event.get("cell") or None}
        self.result.events.append(event | place)

    def _observe(self, step_s: float, into_step_s: float) -> None:
        world, result = self.world, self.result
        result.cell_v_min = min(result.cell_v_min, *world.volts)
        result.cell_v_max = max(result.cell_v_max, *world.volts)
        if any(world.balance_a):
            pairs = zip(self._balance_as, world.balance_a, strict=True)
            self._balance_as = [charge_as + amps * step_s for charge_as, amps in pairs]
        if world.time_s - self._traced_s >= self._trace.every_s - 1e-6:
            self._record()
            if self.progress:
                self.progress(len(result.steps), into_step_s)

    def _record(self) -> None:
        world = self.world
        since_s = max(world.time_s - self._traced_s, 1e-9)
        socs, balance_a = [c.soc_pct for c in world.cells], [q / since_s for q in self._balance_as]
        estimate = self.target.soc_pct()
        if self.result.balanced_s is None and max(socs) - min(socs) <= BALANCED_PCT:
            self.result.balanced_s = round(world.time_s, 3)
        self._trace.add(
            TraceRow(world.time_s, world.pack_a, world.quiet_v(), socs, estimate, balance_a)
        )
        self._traced_s, self._balance_as = world.time_s, [0.0] * len(socs)

    def _finish(self) -> Result:
        world, result = self.world, self.result
        if world.time_s > self._traced_s:
            self._record()
        result.status = status = self.target.status()
        self._take_events(self.target.last_events(self._event_count))
        last = result.steps[-len(self.scenario.steps) :]
        result.usable_wh = sum(-row["energy_wh"] for row in last if row["charge_ah"] < 0) or 0.0
        result.duration_s = round(world.time_s, 3)
        result.soc_pct = [cell.soc_pct for cell in world.cells]
        result.soc_estimate_pct = [bp / 100 for bp in status["soc_bp"] or []]
        result.soc_sigma_pct = [bp / 100 for bp in status["sigma_bp"]]
        result.capacity_estimate_ah = [mah / 1000 for mah in status["capacity_mah"]]
        result.cell_v = world.volts
        result.cell_v_min = min(result.cell_v_min, *self._trace.rows[0].cell_v)
        result.cell_v_max = max(result.cell_v_max, *self._trace.rows[0].cell_v)
        result.balancer = {
            "taken_wh": world.taken_ws / 3600,
            "delivered_wh": world.delivered_ws / 3600,
            "lost_wh": (world.taken_ws - world.delivered_ws) / 3600,
            "from_mains_wh": world.mains_ws / 3600,
        }
        result.violations = list(world.violations.found.values())
        result.notes = [
            note for profile in self.scenario.profiles.values() for note in profile.notes
        ]
        result.notes += [*self.scenario.firmware.notes, *self.target.notes]
        nominal_ah = self.scenario.cell.capacity_ah
        if any(not 0.3 <= cell.capacity_ah / nominal_ah <= 1.5 for cell in world.cells):
            result.notes.append(
                f"pack.capacity_ah is far from the {nominal_ah:g} Ah that the firmware is told; "
                "check its unit, or set pack.nominal_ah"
            )
        result.trace = self._trace.rows
        return result


def simulate(
    scenario: Source | Scenario = "demo",
    *,
    target: str | Target = "host",
    progress: Progress | None = None,
    uf2: str | Path | None = None,
    drive_pins: bool = False,
    dfu: str | Path | None = None,
    **changes: Any,
) -> Result:
    """Run a shipped scenario, a file or a dictionary. Keywords replace its keys.

    >>> simulate("demo", policy="none", pack={"soc_pct": 80}).violations
    []
    """
    loaded = load_scenario(scenario, **changes)
    if not isinstance(target, str):
        return Run(loaded, target, progress).play()
    with open_target(target, loaded, uf2, drive_pins, dfu) as opened:
        return Run(loaded, opened, progress).play()
