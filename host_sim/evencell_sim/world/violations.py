"""Records every way in which the pins would have harmed real hardware."""

from collections.abc import Callable
from typing import Any

from evencell.protection.rules import default_rules
from evencell.settings import Settings
from evencell_sim.builder.scenario import Scenario
from evencell_sim.world.cell import SimCell

# What a monitor cannot be blamed for missing.
_VOLTAGE_TOLERANCE = 0.003
_CURRENT_TOLERANCE = 1.1
_TEMPERATURE_TOLERANCE_C = 2.0
_BLIND_S = 2.5  # added to each delay while a sensor has failed: the time to notice that
_TEMPERATURES_C = {"lead-acid": (-20, 50, -30, 55)}  # charge, then discharge
_LITHIUM_C = (0, 45, -20, 60)


class Violations:
    """Limits come from the cell file. Only the delays are the firmware's, which states them."""

    def __init__(self, scenario: Scenario) -> None:
        cell, config = scenario.cell, scenario.firmware.config
        rules = Settings(config, default_rules(config)).rules
        self._delay_s = {rule.name: rule.delay_ms / 1000 for rule in rules}
        self._max_v = cell.max_v * (1 + _VOLTAGE_TOLERANCE)
        self._min_v = cell.min_v * (1 - _VOLTAGE_TOLERANCE)
        most_a = scenario.board.file.max_current_a
        self._max_a = min(cell.max_charge_a, most_a) * _CURRENT_TOLERANCE
        self._min_a = -min(cell.max_discharge_a, most_a) * _CURRENT_TOLERANCE
        self._limits_c = _TEMPERATURES_C.get(cell.chemistry, _LITHIUM_C)
        self._timers: dict[tuple[str, int], tuple[float, int]] = {}
        self._last_s = 0.0
        self.found: dict[tuple[str, int | None], dict[str, Any]] = {}
        self.on_new: Callable[[dict[str, Any]], None] = lambda record: None

    @property
    def watching(self) -> bool:
        """Whether some cell is past a limit right now."""
        return bool(self._timers)

    def add(self, time_s: float, name: str, cell: int | None, detail: str) -> None:
        """`cell` counts from 0. Only the first of each kind on each cell is kept."""
        number = None if cell is None else cell + 1
        record = {"time_s": round(time_s, 3), "name": name, "cell": number, "detail": detail}
        if self.found.setdefault((name, cell), record) is record:
            self.on_new(record)

    def watch(
        self,
        time_s: float,
        cells: list[SimCell],
        volts: list[float],
        amps: list[float],
        blinded: bool = False,
    ) -> None:
        """`amps` are the currents into the cells that the pins allowed during the last step."""
        temperatures_c = [cell.temperature_c for cell in cells]
        if (
            self._min_v <= min(volts)
            and max(volts) <= self._max_v
            and self._min_a <= min(amps)
            and max(amps) <= self._max_a
            and self._limits_c[0] <= min(temperatures_c)
            and max(temperatures_c) <= self._limits_c[1]
        ):
            self._timers = {}
            return
        timers, self._timers = self._timers, {}
        for index, state in enumerate(zip(volts, amps, temperatures_c, strict=True)):
            for rule, name, detail in self._breaches(*state):
                since_s, steps = timers.get((rule, index), (time_s, 0))
                self._timers[rule, index] = since_s, steps + 1
                # The first sample after the stated delay is the one that opens the switch.
                if (
                    steps > 1
                    and self._last_s - since_s > self._delay_s[rule] + 0.2 + blinded * _BLIND_S
                ):
                    self.add(time_s, name, index, detail)
        self._last_s = time_s

    def _breaches(self, volts: float, amps: float, celsius: float) -> list[tuple[str, str, str]]:
        coldest_c, hottest_c = self._limits_c[:2] if amps > 0 else self._limits_c[2:]
        way = "charge" if amps > 0 else "discharge"
        found = []
        if amps > 0 and volts > self._max_v:
            found.append(("cell_over", "cell-over-voltage", f"charged at {volts:.3f} V"))
        if amps < 0 and volts < self._min_v:
            found.append(("cell_under", "cell-under-voltage", f"discharged at {volts:.3f} V"))
        if not self._min_a <= amps <= self._max_a:
            found.append((f"{way}_current", "cell-over-current", f"{way}d at {abs(amps):.1f} A"))
        if amps and celsius > hottest_c + _TEMPERATURE_TOLERANCE_C:
            found.append((f"{way}_hot", "cell-too-hot", f"{way}d at {celsius:.0f} C"))
        if amps and celsius < coldest_c - _TEMPERATURE_TOLERANCE_C:
            found.append((f"{way}_cold", "cell-too-cold", f"{way}d at {celsius:.0f} C"))
        return found
