"""Fills in a run's result as it goes."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from evencell.protection.rules import default_rules
from evencell.rule import CHARGE, DISCHARGE, FAST_CHARGE
from evencell_sim.builder.scenario import Scenario
from evencell_sim.closeups import Closeups
from evencell_sim.result import (
    BALANCED_PCT,
    MAX_EVENTS,
    TRIP_STATES,
    Result,
    Trace,
    TraceRow,
    event_rank,
)
from evencell_sim.targets import Target
from evencell_sim.world.world import World

# Whether each of an equaliser's phases keeps the charger off.
_EQUALISER_HOLDS = {"bulk": False, "equalise": True, "trickle": True, "stopped": True}
_LIKELY_CAPACITY_SHARES = (0.3, 1.5)  # of the nominal: from a worn-out cell to an underrated one


class Recorder:
    def __init__(self, scenario: Scenario, target: Target, world: World) -> None:
        self.scenario, self.target, self.world = scenario, target, world
        self.result = Result(
            scenario.name, scenario.board.name, scenario.firmware.policy, target.name
        )
        self._trace = Trace(max(scenario.file.step_s, target.trace_every_s))
        self._traced_s = 0.0
        self._closeups, self._harms = Closeups(world), 0
        self._balance_as = [0.0] * scenario.board.cells
        self._balance_a, self._uncounted_s = world.balance_a, 0.0  # not yet counted in that
        self._estimate: list[float] | None = None
        self._heater_s = self._heater_wh = 0.0
        self._kept: Counter[tuple[str, str]] = Counter()  # events, by name and state
        self._rules = {rule.name: rule for rule in default_rules(scenario.firmware.config)}
        self._standing: set[str] = set()  # the faults that bar something now
        self._equaliser_holds = self._shunt_doubted = False
        # Steps that the BMS ended, whose trip may yet be heard of: each with its way, and until when.
        self._cut_steps: list[tuple[dict[str, Any], int, float]] = []

    def add_event(self, event: dict[str, Any]) -> None:
        kind = name, state = event["name"], event["state"]
        self._follow_faults(name, state)
        if state in TRIP_STATES:
            self.result.trips[name] = self.result.trips.get(name, 0) + 1
            self._closeups.trip(name)
        if self._cut_steps:
            self._explain_late(state)
        self._kept[kind] += 1
        place = {"time_s": round(self.world.time_s, 3), "cell": event.get("cell") or None}
        self.result.events.append(event | place)
        if len(self.result.events) > MAX_EVENTS:
            self._drop_an_event()

    def explain_last_step(self, way: int) -> None:
        """Give it the reason why the BMS ended it."""
        step = self.result.steps[-1]
        step["reason"] = self.why_open(way)
        if late_s := self.target.events_late_s:
            self._cut_steps.append((step, way, self.world.time_s + late_s))

    def _explain_late(self, state: str) -> None:
        self._cut_steps = [cut for cut in self._cut_steps if self.world.time_s <= cut[2]]
        for step, way, _ in self._cut_steps if state in TRIP_STATES else ():
            step["reason"] = self.why_open(way) or step["reason"]

    def why_open(self, way: int) -> str:
        """What holds the charge (1) or the discharge (-1) switch open, going by the events."""
        bits = CHARGE | FAST_CHARGE if way > 0 else DISCHARGE
        names = [name for name in sorted(self._standing) if self._rules[name].bars & bits]
        if names:
            return ", ".join(names)
        if self.world.supply.is_cut:
            return "sleep"
        if self._shunt_doubted and self._standing:
            return "shunt_reversed"
        if way > 0 and self._equaliser_holds:
            return "equaliser"
        return "charger_cut_off" if way > 0 and self.scenario.firmware.config["can"] else ""

    def _follow_faults(self, name: str, state: str) -> None:
        if name == "restarted":
            self._standing.clear()
            self._equaliser_holds = self._shunt_doubted = False
        elif name in _EQUALISER_HOLDS:
            self._equaliser_holds = _EQUALISER_HOLDS[name]
        elif name == "shunt_reversed":
            self._shunt_doubted = True
        elif state == "released":
            self._standing.discard(name)
        elif state in TRIP_STATES and name in self._rules:
            self._standing.add(name)

    def _drop_an_event(self) -> None:
        """The newest of the commonest kind, among those that matter least."""
        events, kept = self.result.events, +self._kept
        kind = max(kept, key=lambda kind: (event_rank(*kind), kept[kind]))
        newest_first = reversed(range(len(events)))
        del events[next(n for n in newest_first if (events[n]["name"], events[n]["state"]) == kind)]
        self._kept[kind] -= 1
        self.result.events_dropped += 1

    def observe(self, step_s: float) -> bool:
        """Returns whether the trace has a new row."""
        world, result = self.world, self.result
        if world.low_v < result.cell_v_min:
            result.cell_v_min = world.low_v
        if world.high_v > result.cell_v_max:
            result.cell_v_max = world.high_v
        if world.balance_a is not self._balance_a:
            self._count_balancing()
        self._uncounted_s += step_s
        if heater_w := world.cells[0].heater_w:  # every cell has the same share
            self._heater_s += step_s
            self._heater_wh += heater_w * len(world.cells) * step_s / 3600
        if due := world.time_s - self._traced_s >= self._trace.every_s - 1e-6:
            self.record()
        if len(world.violations.found) > self._harms:
            self._harms = len(world.violations.found)
            self._closeups.trip(next(reversed(world.violations.found))[0])
        self._closeups.add(self._estimate, self._heater_wh)
        return due

    def _count_balancing(self) -> None:
        """The world keeps one list for as long as the currents stay the same."""
        time_s, pairs = self._uncounted_s, zip(self._balance_as, self._balance_a, strict=True)
        self._balance_as = [charge_as + amps * time_s for charge_as, amps in pairs]
        self._balance_a, self._uncounted_s = self.world.balance_a, 0.0

    def record(self) -> None:
        world = self.world
        self._count_balancing()
        since_s = max(world.time_s - self._traced_s, 1e-9)
        socs, balance_a = [c.soc_pct for c in world.cells], [q / since_s for q in self._balance_as]
        self._estimate = estimate = self.target.soc_pct()
        if self.result.balanced_s is None and max(socs) - min(socs) <= BALANCED_PCT:
            self.result.balanced_s = round(world.time_s, 3)
        heat = [cell.temperature_c for cell in world.cells], self._heater_wh
        self._trace.add(
            TraceRow(world.time_s, world.pack_a, world.quiet_v(), socs, estimate, balance_a, *heat)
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
        result.capacity_ah = [cell.capacity_ah for cell in world.cells]
        result.cell_v = world.volts
        result.cell_v_min = min(result.cell_v_min, *self._trace.rows[0].cell_v)
        result.cell_v_max = max(result.cell_v_max, *self._trace.rows[0].cell_v)
        result.balancer = {
            "taken_wh": world.taken_ws / 3600,
            "delivered_wh": world.delivered_ws / 3600,
            "lost_wh": (world.taken_ws - world.delivered_ws) / 3600,
            "from_mains_wh": world.mains_ws / 3600,
        }
        result.heater = {"on_s": round(self._heater_s, 3), "used_wh": self._heater_wh}
        result.violations = list(world.violations.found.values())
        result.target_notes = list(self.target.notes)
        result.pins_were_watched = self.target.run_share is not None
        result.notes = list(self._notes())
        result.trace = self._closeups.merged(self._trace.rows)
        return result

    def _notes(self) -> Iterator[str]:
        scenario, result = self.scenario, self.result
        for profile in scenario.profiles.values():
            yield from profile.notes
        yield from (*scenario.firmware.notes, *result.target_notes, *scenario.doubts())
        if result.steps[-1]["ended_by"] == "balanced" and result.spread_pct > 2 * BALANCED_PCT:
            why = result.status["activity"] or "it has no more to do"
            yield f"the policy stopped with the cells {result.spread_pct:.1f} points apart: {why}"
        nominal_ah, (least, most) = scenario.cell.capacity_ah, _LIKELY_CAPACITY_SHARES
        if any(not least <= true_ah / nominal_ah <= most for true_ah in result.capacity_ah):
            yield (
                f"pack.capacity_ah is far from the {nominal_ah:g} Ah that the firmware is told; "
                "check its unit, or set pack.nominal_ah"
            )
