"""Fills in a run's result as it goes."""

from typing import Any

from evencell_sim.builder.scenario import Scenario
from evencell_sim.result import BALANCED_PCT, MAX_EVENTS, Result, Trace, TraceRow
from evencell_sim.targets import Target
from evencell_sim.world.world import World


class Recorder:
    def __init__(self, scenario: Scenario, target: Target, world: World) -> None:
        self.scenario, self.target, self.world = scenario, target, world
        self.result = Result(
            scenario.name, scenario.board.name, scenario.firmware.policy, target.name
        )
        self._trace = Trace(max(scenario.file.step_s, target.trace_every_s))
        self._traced_s = 0.0
        self._balance_as = [0.0] * scenario.board.cells

    def add_event(self, event: dict[str, Any]) -> None:
        if len(self.result.events) >= MAX_EVENTS:
            self.result.events_dropped += 1
            return
        place = {"time_s": round(self.world.time_s, 3), "cell": event.get("cell") or None}
        self.result.events.append(event | place)

    def observe(self, step_s: float) -> bool:
        """Returns whether the trace has a new row."""
        world, result = self.world, self.result
        result.cell_v_min = min(result.cell_v_min, *world.volts)
        result.cell_v_max = max(result.cell_v_max, *world.volts)
        if any(world.balance_a):
            pairs = zip(self._balance_as, world.balance_a, strict=True)
            self._balance_as = [charge_as + amps * step_s for charge_as, amps in pairs]
        if due := world.time_s - self._traced_s >= self._trace.every_s - 1e-6:
            self.record()
        return due

    def record(self) -> None:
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

    def finish(self, status: dict[str, Any]) -> Result:
        world, result = self.world, self.result
        if world.time_s > self._traced_s:
            self.record()
        result.status = status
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
