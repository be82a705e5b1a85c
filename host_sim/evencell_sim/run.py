"""Runs a scenario: the firmware and the world take turns, one step at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from evencell.events import FIELDS
from evencell_hal.records import Drive
from evencell_sim.builder.scenario import Scenario, Source, load_scenario
from evencell_sim.files.steps import Step
from evencell_sim.pace import Pace
from evencell_sim.recorder import Recorder
from evencell_sim.result import Result
from evencell_sim.targets import Target, open_target
from evencell_sim.world.inverter import Inverter
from evencell_sim.world.loads import Habits, Load, make_load
from evencell_sim.world.outages import Outages
from evencell_sim.world.world import World

Progress = Callable[[int, float], None]  # steps finished, and seconds into the present one
_POWER_UP_MS = 10_000
_FLAT_SHARE = 1.05  # of `min_v`: a BMS has ended its trickle by then


def _has_known_length(step: Step) -> bool:
    """Whether a step would have asked for the same, until its time was up."""
    limits = (step.until_v, step.until_soc_pct, step.until_a)
    has_limit = step.until_balanced or any(limit is not None for limit in limits)
    return step.timed and step.kind in ("current", "power") and not has_limit


class Run:
    def __init__(
        self, scenario: Scenario, target: Target, progress: Progress | None = None
    ) -> None:
        self.scenario, self.target, self.progress = scenario, target, progress
        self.world = world = World(scenario, target.live_every_s)
        self.outages = Outages(scenario, world)
        self._pace = Pace(scenario, world, target.longest_step_s, target.quiet_step_s)
        self._recorder = Recorder(scenario, target, world)
        self.result = self._recorder.result
        self.drive = Drive(len(scenario.board.channels))
        self._event_count = self._steady_ms = 0
        self._wished_a = 0.0  # the demand, before an inverter has cut it to our limits
        file, table = scenario.file, scenario.file.inverter
        self.inverter = Inverter(table, world, file.seed, file.parts.exact) if table else None
        self._keeps_trying = file.load.keeps_trying
        if self._keeps_trying is None:
            self._keeps_trying = bool(table and table.obeys)

    def play(self) -> Result:
        self.target.start(self.scenario.firmware)
        # The BMS boots before the clock starts, so that the first step finds its switch closed.
        tick_ms = self.scenario.board.file.tick_ms
        for _ in range(0, _POWER_UP_MS, tick_ms):
            self.world.charge_link(self.drive, tick_ms / 1000)
            self._tick(tick_ms)
            if not self.drive.starting:
                break
        self._recorder.record()
        before = None
        for _ in range(self.scenario.file.repeat):
            for step in self.scenario.steps:
                self._play_step(step, make_load(step, before, self.world, self.scenario.profiles))
                before = step
        status = self.target.status()
        self._take_events(self.target.last_events(self._event_count))
        outages = self.outages
        self.result.outages = list(outages.found.values())
        self.result.unserved = {
            "load_s": round(outages.unserved_s[-1], 3),
            "charge_s": round(outages.unserved_s[1], 3),
            "refused_steps": outages.refused_steps,
        }
        result = self._recorder.finish(status)
        result.notes += self.inverter.notes if self.inverter else []
        return result

    def rest_a_step(self) -> None:
        """Go on after `play`, with no load and no record."""
        self.world.offered_a = 0.0
        self._step_world(0.0, self._pace.longest_ms / 1000)
        self._tick(self._pace.longest_ms)

    def _play_step(self, step: Step, load: Load) -> None:
        world, pace, file = self.world, self._pace, self.scenario.file
        habits = Habits(file.load, file.parts.exact, step, world)
        start_ws, charge_as, time_ms, end_ms = world.pack_ws, 0.0, 0, round(load.duration_s * 1000)
        step_ms, self._steady_ms = pace.begin(), 0
        way, unserved_s = 0, sum(self.outages.unserved_s.values())
        if step.kind != "rest":  # whoever begins to use a pack presses its button
            self._wake()
        while True:
            steady_ms = max(1, round(1000 * min(habits.steady_for_s(time_ms / 1000), 1e6)))
            step_ms = pace.tick_ms if self.target.is_settling else step_ms
            step_ms = min(step_ms, steady_ms, end_ms - time_ms)
            demand_a = self._demand_a(load, habits, time_ms, step_ms)
            if step_ms > pace.tick_ms and pace.turns(self.drive, demand_a):
                step_ms, self._steady_ms = pace.tick_ms, 0
            begun = time_ms > 1000 * habits.inrush_s
            ended_by = self._ended_by(step, load, demand_a, begun)
            if not (ended_by or habits.braking(time_ms / 1000)) and self._refused(load, demand_a):
                ended_by, way = "bms", 1 if demand_a > 0 else -1
                left_s = (end_ms - time_ms) / 1000 if _has_known_length(step) else 0.0
                self.outages.cut_short(way, left_s, at_once=not charge_as)
            if ended_by or time_ms >= end_ms:
                break
            before_v = world.volts
            charge_as += self._advance(demand_a, step_ms) * step_ms / 1000
            time_ms += step_ms
            if self._recorder.observe(step_ms / 1000) and self.progress:
                self.progress(len(self.result.steps), time_ms / 1000)
            step_ms = pace.next_ms(step, self.drive, before_v, step_ms, self._steady_ms)
        self.result.steps.append(
            {
                "text": step.text,
                "duration_s": time_ms / 1000,
                "charge_ah": charge_as / 3600,
                "energy_wh": (world.pack_ws - start_ws) / 3600,
                "ended_by": ended_by or "time",
                "reason": "",
                "unserved_s": round(sum(self.outages.unserved_s.values()) - unserved_s, 3),
            }
        )
        if way:
            self._recorder.explain_last_step(way)

    def _demand_a(self, load: Load, habits: Habits, time_ms: int, step_ms: int) -> float:
        time_s, step_s = time_ms / 1000, max(step_ms, 1) / 1000
        demand_a = self._wished_a = habits.demand_a(load.demand_a(time_s, step_s), time_s, step_s)
        if self.inverter:
            demand_a = self.inverter.limit(demand_a, step_s)
            self._wished_a = self.inverter.wished_a
        self.world.offered_a = max(0.0, self._wished_a)
        return demand_a

    def _advance(self, demand_a: float, step_ms: int) -> float:
        """Returns the current that flowed."""
        world, switches = self.world, (self.drive.charge_on, self.drive.discharge_on)
        self._step_world(demand_a, step_ms / 1000)
        pack_a = world.pack_a
        self.outages.watch(self.drive, self._wished_a, step_ms / 1000)
        if world.offered_a:
            self._wake()
        self._tick(step_ms)
        self._steady_ms += step_ms
        if switches != (self.drive.charge_on, self.drive.discharge_on):
            self._steady_ms = 0
        return pack_a

    def _step_world(self, demand_a: float, step_s: float) -> None:
        world, target = self.world, self.target
        if target.run_share is not None:
            world.run_share = target.run_share
        for gates in target.other_gates:
            world.judge(gates)
        world.step(self.drive, demand_a, step_s)

    def _ended_by(self, step: Step, load: Load, demand_a: float, begun: bool) -> str | None:
        if step.ends:
            causes = (self._ended_by(end, load, demand_a, begun) for end in step.ends)
            return next(filter(None, causes), None)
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
        return None

    def _refused(self, load: Load, demand_a: float) -> bool:
        """Whether the step ends because the switch that it needs is open."""
        if not (load.needs_switch and demand_a) or self._keeps_trying or self.drive.starting:
            return False
        if self.world.allowed_a(self.drive, demand_a) or (demand_a > 0 and self._may_trickle()):
            return False
        self.outages.watch(self.drive, self._wished_a, 0.0)
        return True

    def _may_trickle(self) -> bool:
        """A flat pack takes its charge in pulses, between which nobody unplugs the charger."""
        lowest_v = min(cell.ocv_v() for cell in self.world.cells)
        return (
            lowest_v < _FLAT_SHARE * self.scenario.cell.min_v and not self.world.violations.ruined
        )

    def _wake(self) -> None:
        if self.world.supply.wake():
            self._restart()
            self.drive = Drive(len(self.drive.gates))

    def _restart(self) -> None:
        self.target.reset()
        self._event_count = 0
        # The switches were open while it booted.
        self.world.link_share, self.world.pack_a = self.world.link_share / 2, 0.0

    def _tick(self, elapsed_ms: int) -> None:
        self._inject_faults()
        if self.world.supply.is_cut:
            self.drive = drive = Drive(len(self.drive.gates))
            drive.starting, drive.event_count = False, self._event_count
        else:
            self.drive = drive = self.target.tick(self.world.sample(), elapsed_ms)
        self.world.switches.follow(drive, self.world.faults.welded)
        self.outages.hear_frames(drive.frames)
        if self.inverter:
            self.inverter.hear(drive.frames)
        if drive.event_count != self._event_count:
            self._take_events(self.target.events(self._event_count))
            self._event_count = drive.event_count

    def _take_events(self, rows: list[list[Any]]) -> None:
        events = [dict(zip(FIELDS, row, strict=True)) for row in rows]
        restarts = [index for index, event in enumerate(events) if event["name"] == "restarted"]
        for event in events[max(restarts, default=0) :]:  # what comes before was only recalled
            self.outages.hear_event(event)
            self._recorder.add_event(event)

    def _inject_faults(self) -> None:
        faults = self.world.faults
        faults.advance()
        while faults.begun:
            fault = faults.begun.pop(0)
            event = {"name": "fault", "state": "", "cell": fault.cell, "kind": fault.kind}
            self._recorder.add_event(event)
            if fault.kind == "reset":
                self._restart()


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
