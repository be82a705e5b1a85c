"""What a BMS that knew the truth would allow: all that keeps each cell inside its limits.

It has no balancer. It can taper a current only where an inverter would listen.
"""

from typing import Any

from evencell_hal.records import Drive, Sample
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.scenario import Scenario
from evencell_sim.run import Run
from evencell_sim.targets import Target
from evencell_sim.world.limits import TrueLimits
from evencell_sim.world.loads import Habits, Load

_HEAT_BELOW_C = 5.0
_OPEN_S = 5.0  # a switch that has opened stays so for a moment
_FORGOTTEN_S = 3 * 86400  # it cannot know the future, and so waits as long as ours does


class _NoFirmware(Target):
    name = "reference"
    trace_every_s = 3600.0

    def start(self, firmware: Firmware) -> None:
        """There is none."""

    def reset(self) -> None:
        """Nor anything to forget."""

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        return Drive(0)

    def status(self) -> dict[str, Any]:
        return {"soc_bp": None, "sigma_bp": [], "capacity_mah": []}

    def soc_pct(self) -> list[float] | None:
        return None


class ReferenceRun(Run):
    def __init__(self, scenario: Scenario) -> None:
        self._tapers = scenario.file.inverter is not None
        if self._tapers:  # its sun is kept
            scenario = scenario.changed(inverter={"obeys": []}, load={"keeps_trying": True})
        super().__init__(scenario, _NoFirmware())
        self._limits, self._pins = TrueLimits(scenario), scenario.board.upkeep
        self._used_s, self._open_until_s = 0.0, {1: 0.0, -1: 0.0}

    def _tick(self, elapsed_ms: int) -> None:
        world, drive = self.world, self.drive
        self._used_s = world.time_s if world.pack_a or world.offered_a else self._used_s
        spent = min(cell.soc_pct for cell in world.cells) <= 0 and not world.offered_a
        drive.starting = False
        drive.supply_off = "supply_off" in self._pins and (
            spent or world.time_s - self._used_s > _FORGOTTEN_S
        )
        cold = min(cell.temperature_c for cell in world.cells) < _HEAT_BELOW_C
        drive.heater_on = "heater" in self._pins and cold and world.offered_a > 0
        world.link_share = 1.0

    def _demand_a(self, load: Load, habits: Habits, time_ms: int, step_ms: int) -> float:
        demand_a = super()._demand_a(load, habits, time_ms, step_ms)
        way = 1 if demand_a > 0 else -1
        allowed_a = self._allowed_a(way, max(step_ms, 1) / 1000)
        self.drive.charge_on = self.drive.discharge_on = True
        if self._tapers:
            return max(-allowed_a, min(allowed_a, demand_a))
        if abs(demand_a) > allowed_a and time_ms >= 1000 * habits.inrush_s:
            self._open_until_s[way] = self.world.time_s + _OPEN_S
        if self.world.time_s < self._open_until_s[way]:
            self.drive.charge_on = self.drive.discharge_on = False
        return demand_a

    def _allowed_a(self, way: int, step_s: float) -> float:
        limits, cells = self._limits, self.world.cells
        coldest_c, hottest_c = limits.charge_c if way > 0 else limits.discharge_c
        if not all(coldest_c <= cell.temperature_c <= hottest_c for cell in cells):
            return 0.0
        top_v = self.scenario.cell.full_v if self._tapers else limits.max_v
        end_v, most_a = (top_v, limits.charge_a) if way > 0 else (limits.min_v, limits.discharge_a)
        rooms_a = [way * (end_v - c.relaxed_v(step_s)) / c.step_ohm(step_s) for c in cells]
        return max(0.0, min(most_a, *rooms_a))
