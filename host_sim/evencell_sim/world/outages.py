"""Records every failure to serve: a safe pack that was denied, or a report that was false."""

from collections.abc import Callable
from typing import Any

from evencell_hal.records import Drive
from evencell_sim.builder.scenario import Scenario
from evencell_sim.world.limits import TrueLimits
from evencell_sim.world.suspicions import Suspicions
from evencell_sim.world.world import World

PATIENCE_S = 600.0
_SERVED_HOURS = 50  # C/50, or half of what was asked, is service; a taper may be that slow
_ASKED_HOURS = 20  # an inverter can make do with C/20
# How far inside its limits a pack is plainly safe, whatever its sensors' errors.
_MARGIN_C = 4.0
_MARGIN_SHARE = 0.01  # of a voltage
_FULL_PCT = 94.0
_REFILL_PCT = 88.0  # a pack that was full need not be topped up above this
_RESERVE_PCT = 10.0  # under this, it may wait for a charge before it gives again
# An inverter shuts down at 0 %, and most are set to at 10. Each with the truth that makes it early.
_SHUTDOWNS_PCT = ((0, 10.0), (10, 30.0))
_SOC_FRAME = 0x355


class Outages:
    """Limits that the owner has tightened are the owner's wish, and no outage."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._world, self._cell = world, scenario.cell
        self._limits = limits = TrueLimits(scenario)
        limits.tighten(scenario.board.file.settings | scenario.file.settings)
        self._suspicions = Suspicions(scenario, world, limits)
        self._follows_limits = bool(scenario.file.inverter and scenario.file.inverter.obeys)
        self._denied_s = {1: 0.0, -1: 0.0}
        self._was_full = self._was_charging = False
        # By direction, with good cause or without. A full pack's refusal of charge is left out.
        self.unserved_s = {1: 0.0, -1: 0.0}
        self.refused_steps = 0
        self.found: dict[tuple[str, int | None], dict[str, Any]] = {}
        self.on_new: Callable[[dict[str, Any]], None] = lambda record: None

    def watch(self, drive: Drive, wished_a: float, step_s: float) -> None:
        """After each step; and with a step of no length, when a demand finds its switch open."""
        world = self._world
        self._suspicions.remember()
        self._note_fullness(wished_a)
        if drive.charge_on and drive.discharge_on and world.pack_a == wished_a:  # all is served
            self._denied_s[1] = self._denied_s[-1] = 0.0
            return
        for way, closed in ((1, drive.charge_on), (-1, drive.discharge_on)):
            asked_a = max(0.0, wished_a * way - (way > 0) * world.heater_a(drive))
            served = closed or world.supply.is_cut
            if asked_a:
                least_a = min(asked_a / 2, self._cell.capacity_ah / _SERVED_HOURS)
                served = closed and world.pack_a * way >= least_a
                # A charge may taper, but a load that gets under half of its need has gone short.
                if world.pack_a * way < (least_a if way > 0 else asked_a / 2):
                    self._go_without(way, step_s)
            if served or not self._could_serve(way, asked_a):
                self._denied_s[way] = 0.0
                continue
            self._denied_s[way] += step_s
            if asked_a and self._denied_s[way] > PATIENCE_S:
                self._deny(way)

    def cut_short(self, way: int, left_s: float, at_once: bool) -> None:
        """An open switch has ended a step with `left_s` to go. That time is never judged."""
        self._go_without(way, left_s)
        self.refused_steps += at_once and not (way > 0 and self._was_full)

    def hear_frames(self, frames: list[tuple[int, bytes]]) -> None:
        for identifier, data in frames:
            if identifier == _SOC_FRAME and data[0] <= _SHUTDOWNS_PCT[-1][0]:
                true_pct = self._usable_pct()
                early = any(data[0] <= told and true_pct >= pct for told, pct in _SHUTDOWNS_PCT)
                if early and not self._suspicions.sensors_have_failed():
                    self._add("false-empty", None, f"reported {data[0]} % at {true_pct:.0f} %")

    def hear_event(self, event: dict[str, Any]) -> None:
        if self._suspicions.is_false(event["name"], event["state"], event["cell"]):
            self._add("false-fault", event["cell"] or None, f"{event['name']} was reported")

    def _go_without(self, way: int, time_s: float) -> None:
        if way < 0 or not self._was_full:
            self.unserved_s[way] += time_s

    def _add(self, name: str, cell: int | None, detail: str) -> None:
        time_s = round(self._world.time_s, 3)
        record = {"time_s": time_s, "name": name, "cell": cell, "detail": detail}
        if self.found.setdefault((name, cell), record) is record:
            self.on_new(record)

    def _deny(self, way: int) -> None:
        name, failure = "discharge-denied", "gave nothing"
        if way > 0:
            name = "charge-stalled" if self._was_charging else "charge-denied"
            failure = "took no charge"
        self._add(
            name, None, f"a safe pack at {self._usable_pct():.0f} % {failure} for ten minutes"
        )

    def _note_fullness(self, wished_a: float) -> None:
        world = self._world
        self._was_charging = wished_a > 0 and (self._was_charging or world.pack_a > 0)
        top_pct = max([cell.soc_pct for cell in world.cells])
        full_pct = min(_FULL_PCT, self._cell.file.gassing_soc_pct)
        if top_pct >= full_pct or world.high_v >= self._cell.full_v:
            self._was_full = True
        elif top_pct < full_pct - (_FULL_PCT - _REFILL_PCT):
            self._was_full = False

    def _could_serve(self, way: int, asked_a: float) -> bool:
        world, limits, cells = self._world, self._limits, self._world.cells
        if world.violations.ruined or self._suspicions.is_faulty():
            return False
        coldest_c, hottest_c = limits.charge_c if way > 0 else limits.discharge_c
        if not all(coldest_c + _MARGIN_C < c.temperature_c < hottest_c - _MARGIN_C for c in cells):
            return False
        amps = self._cell.capacity_ah / _ASKED_HOURS
        amps = min(amps, asked_a or amps) if self._follows_limits else asked_a or amps
        volts = [c.ocv_v() + way * amps * (c.series_ohm + sum(c.rc_ohm)) for c in cells]
        if way > 0:
            has_room = not self._was_full and max(volts) < limits.max_v * (1 - _MARGIN_SHARE)
            return has_room and amps <= limits.charge_a
        has_charge = min(cell.soc_pct for cell in cells) > _RESERVE_PCT
        has_charge = has_charge and min(volts) > limits.min_v * (1 + _MARGIN_SHARE)
        return has_charge and amps <= limits.discharge_a

    def _usable_pct(self) -> float:
        cells = self._world.cells
        held = max(0.0, min(cell.soc_pct * cell.capacity_ah for cell in cells))
        room = max(0.0, min((100 - cell.soc_pct) * cell.capacity_ah for cell in cells))
        return 100 * held / max(held + room, 1e-9)
