"""How long a run's next step may be. Long steps must not be blamed on the firmware."""

from evencell_hal.records import Drive, Gates
from evencell_sim.builder.scenario import Scenario
from evencell_sim.files.steps import Step
from evencell_sim.world.world import World

_FINE_MS = 1000
_SETTLING_MS = 3000  # after a change of load or of a switch
_LEAP_HOURS = 2  # C/2 more can take a cold cell past its limit within a long step
_STEPS_AHEAD = 4  # a limit must be this many steps away, since a curve steepens towards it
_RELAXING_MS = 1_800_000  # until then the cells' voltages still move, and the estimator learns
_QUIET_GROWTH = 8  # a quiet step is this much shorter than the quiet before it
_QUIET_PCT = 0.25  # the most that a cell may drain in one
_WEATHER_MS = 1_800_000  # follows a day's swing to a fifteenth


class Pace:
    def __init__(
        self, scenario: Scenario, world: World, longest_s: float, quiet_s: float = 0.0
    ) -> None:
        self._world, self._cell = world, scenario.cell
        self.longest_ms = round(1000 * min(scenario.file.step_s, longest_s))
        self.fine_ms = min(self.longest_ms, _FINE_MS)
        self.tick_ms = min(self.longest_ms, scenario.board.file.tick_ms)
        self._quietest_ms = round(1000 * min(scenario.file.quiet_step_s, quiet_s))
        if scenario.file.pack.daily_swing_c:
            self._quietest_ms = min(self._quietest_ms, _WEATHER_MS)
        self._quiet_ms = self._event_count = 0
        # An inverter is steered towards the full voltage, and so must be heard from near it.
        self._top_v = scenario.cell.full_v if scenario.file.inverter else scenario.cell.max_v

    def begin(self) -> int:
        """The first step of a load or a rest."""
        self._quiet_ms = 0
        return self.fine_ms

    def turns(self, drive: Drive, demand_a: float) -> bool:
        """Whether a current starts, reverses or leaps, which the firmware must see after one tick."""
        world = self._world
        amps = world.current_a(drive, demand_a)
        leaps = abs(amps) - abs(world.pack_a) > self._cell.capacity_ah / _LEAP_HOURS
        return leaps or bool(
            amps and (amps * world.pack_a <= 0 or world.switches.diode_starts(amps))
        )

    def next_ms(
        self, step: Step, drive: Drive, before_v: list[float], last_ms: int, steady_ms: int
    ) -> int:
        """A long step shortens to a second wherever a limit is near, so none is overshot."""
        world, cell, step_ms = self._world, self._cell, float(self.longest_ms)
        if drive.precharge_on or (steady_ms < _SETTLING_MS and world.switches.diode_is_loaded):
            return self.tick_ms
        if world.violations.is_urgent:
            return self.tick_ms
        if (
            step.kind == "rest"
            and (quiet_ms := self._quiet_step_ms(step, drive, last_ms)) > step_ms
        ):
            return quiet_ms
        if step_ms <= _FINE_MS:
            return self.longest_ms
        faults = world.faults
        near_fault = faults.is_urgent or faults.next_change_s() < world.time_s + step_ms / 1000
        if steady_ms < _SETTLING_MS or drive.starting or world.violations.watching or near_fault:
            return _FINE_MS
        if drive.heater_on and world.pack_a < 0 and not world.offered_a:
            return _FINE_MS
        high_v, low_v = max(world.volts), min(world.volts)
        ahead = _STEPS_AHEAD * step_ms / last_ms
        rise_v, fall_v = ahead * (high_v - max(before_v)), ahead * (min(before_v) - low_v)
        limits_v = [end.until_v or 0.0 for end in step.ends or (step,)]
        balancing = any(world.balance_a)
        if (world.pack_a > 0 or balancing) and rise_v > 0:
            top_v = min(v for v in (*limits_v, self._top_v, cell.max_v, 1e9) if v > high_v)
            step_ms *= min(1.0, (top_v - high_v) / rise_v) * (high_v < cell.max_v)
        if (world.pack_a < 0 or balancing) and fall_v > 0:
            bottom_v = max([cell.min_v] + [v for v in limits_v if v < low_v])
            step_ms *= min(1.0, (low_v - bottom_v) / fall_v)
        return _FINE_MS * max(1, round(step_ms / _FINE_MS))

    def _quiet_step_ms(self, step: Step, drive: Drive, last_ms: int) -> int:
        """While nothing flows, happens or is about to, steps grow past the scenario's own."""
        world, faults, cell = self._world, self._world.faults, self._cell
        is_ready = (drive.charge_on and drive.discharge_on) or world.supply.is_cut
        is_busy = world.pack_a or drive.heater_on or any(map(Gates.running, drive.gates))
        is_awaited = step.until_balanced or step.until_v or step.until_soc_pct is not None
        has_news, self._event_count = drive.event_count != self._event_count, drive.event_count
        if is_busy or is_awaited or has_news or faults.active or not is_ready:
            self._quiet_ms = 0
            return 0
        self._quiet_ms += last_ms
        if self._quiet_ms < _RELAXING_MS:
            return 0
        supply_a = world.supply.draw_a(drive, world.volts)
        if supply_a and world.low_v < cell.empty_v:  # the supply is soon to be cut
            return 0
        lasts_s = min(36 * c.capacity_ah / (c.leak_a + supply_a + 1e-9) for c in world.cells)
        most_s = min(_QUIET_PCT * lasts_s, faults.next_change_s() - world.time_s - 1)
        quiet_ms = min(self._quiet_ms / _QUIET_GROWTH, self._quietest_ms, 1000 * most_s)
        return _FINE_MS * int(quiet_ms / _FINE_MS)
