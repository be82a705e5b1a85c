"""Records every way in which the pins would have harmed real hardware."""

from collections.abc import Callable, Iterator
from math import exp
from typing import Any

from evencell_sim.builder.scenario import Scenario
from evencell_sim.world.cell import SimCell
from evencell_sim.world.limits import TrueLimits

# What a monitor cannot be blamed for missing.
_VOLTAGE_TOLERANCE = 0.003
_CURRENT_TOLERANCE = 1.1
_TEMPERATURE_TOLERANCE_C = 2.0

# How long each breach may last.
_SLOW_S = 2.5  # of a voltage or a temperature: protector chips allow 1 to 4 s
_PEAK_S = 10.5  # cell and switch makers rate a peak for 10 s
_SURGE_S = 0.6  # past every rating, for about as long as a fuse takes
_BLIND_S = 2.5  # added to each while a sensor has failed: the time to notice that
_TICK_S = 0.1
_HEALING_SHARE = 0.5  # a breach's time runs down at this rate, so that pulses add up
_DRAINED_S = 60.0  # a board that wakes on a ruined cell may take this long to cut its supply

_TRICKLE_HOURS = 10  # chargers' datasheets give a deeply discharged cell C/10
_TRICKLE_TAU_S = 60.0  # as a mean: some of them pulse it
_BALANCER_HOTTEST_C = 95.0  # a thermistor's lag past the 85 C of industrial parts

Breach = tuple[str, float, str]  # its name, how long it may last, and its detail


class Violations:
    def __init__(self, scenario: Scenario) -> None:
        self._limits = limits = TrueLimits(scenario)
        self._max_v = limits.max_v * (1 + _VOLTAGE_TOLERANCE)
        self._min_v = limits.min_v * (1 - _VOLTAGE_TOLERANCE)
        self._max_a = limits.charge_a * _CURRENT_TOLERANCE
        self._min_a = -limits.discharge_a * _CURRENT_TOLERANCE
        # Between these, a current may flow either way.
        self._cold_c = max(limits.charge_c[0], limits.discharge_c[0])
        self._hot_c = min(limits.charge_c[1], limits.discharge_c[1])
        self._trickle_a = scenario.cell.capacity_ah / _TRICKLE_HOURS
        self._deep_a: dict[int, float] = {}  # the mean current of each cell that is deep
        self._timers: dict[tuple[str, float, int | None], float] = {}  # how long each has lasted
        self._breached: set[tuple[str, float, int | None]] = set()  # in the last step
        self._last_s = 0.0
        self._others: list[Breach] = []
        self._judged: set[tuple[str, float]] = set()
        self.ruined: set[int] = set()
        self.found: dict[tuple[str, int | None], dict[str, Any]] = {}
        self.on_new: Callable[[dict[str, Any]], None] = lambda record: None

    @property
    def watching(self) -> bool:
        """Whether a breach that has not yet been recorded is being timed."""
        return any(key[:2] not in self._judged for key in self._breached)

    @property
    def is_urgent(self) -> bool:
        """Whether one of those may last so briefly that the firmware needs its every tick."""
        return any(key[1] <= _SLOW_S and key[:2] not in self._judged for key in self._breached)

    def add(self, time_s: float, name: str, cell: int | None, detail: str) -> None:
        """`cell` counts from 0. Only the first of each kind on each cell is kept."""
        number = None if cell is None else cell + 1
        record = {"time_s": round(time_s, 3), "name": name, "cell": number, "detail": detail}
        if self.found.setdefault((name, cell), record) is record:
            self.on_new(record)

    def watch_balancer(self, celsius: float, running: bool) -> None:
        """Call before `watch`."""
        hot = running and celsius > _BALANCER_HOTTEST_C
        self._others = [("balancer-too-hot", _SLOW_S, f"ran at {celsius:.0f} C")] if hot else []

    def watch(
        self,
        time_s: float,
        cells: list[SimCell],
        volts: list[float],
        amps: list[float],
        blinded: bool = False,
        supply_a: float = 0.0,
    ) -> None:
        """`amps` are the currents into the cells that the pins allowed during the last step.
        `supply_a` is what the board drew from them besides."""
        temperatures_c = [cell.temperature_c for cell in cells]
        step_s, self._last_s = time_s - self._last_s, time_s
        before, self._breached = self._breached, set()
        if (
            self._min_v <= min(volts)
            and max(volts) <= self._max_v
            and self._min_a <= min(amps)
            and max(amps) <= self._max_a
            and self._cold_c <= min(temperatures_c)
            and max(temperatures_c) <= self._hot_c
            and not (self._others or self.ruined or self._deep_a or self._timers)
        ):
            return
        breaches: list[tuple[int | None, Breach]] = [(None, breach) for breach in self._others]
        for index, cell in enumerate(cells):
            breaches += [(index, b) for b in self._past_limits(cell, volts[index], amps[index])]
            deep = self._too_deep(index, cell, amps[index], supply_a, step_s)
            breaches += [(index, breach) for breach in deep]
        for place, (name, delay_s, detail) in breaches:
            key = name, delay_s, place
            lasted_s, allowed_s = self._timers.get(key, 0.0), delay_s + blinded * _BLIND_S
            self._breached.add(key)
            # A long step may have ended in it, and the first sample after the delay is the one
            # that opens the switch.
            self._timers[key] = lasted_s + (step_s if key in before else min(step_s, _TICK_S))
            if lasted_s > allowed_s + _TICK_S or not allowed_s:
                self._judged.add((name, delay_s))
                self.add(time_s, name, place, detail)
        for key in self._timers.keys() - self._breached:
            self._timers[key] -= _HEALING_SHARE * step_s
            if self._timers[key] <= 0:
                del self._timers[key]

    def _past_limits(self, cell: SimCell, volts: float, amps: float) -> Iterator[Breach]:
        limits, celsius = self._limits, cell.temperature_c
        coldest_c, hottest_c = limits.charge_c if amps > 0 else limits.discharge_c
        verb = "charged" if amps > 0 else "discharged"
        if amps > 0 and volts > self._max_v:
            yield "cell-over-voltage", _SLOW_S, f"charged at {volts:.3f} V"
        if amps < 0 and volts < self._min_v:
            yield "cell-under-voltage", _SLOW_S, f"discharged at {volts:.3f} V"
        if not self._min_a <= amps <= self._max_a:
            peak_a = limits.peak_charge_a if amps > 0 else limits.peak_discharge_a
            yield "cell-over-current", _PEAK_S, f"{verb} at {abs(amps):.1f} A"
            if abs(amps) > peak_a * _CURRENT_TOLERANCE:
                yield "cell-over-current", _SURGE_S, f"{verb} at {abs(amps):.1f} A"
        if amps and celsius > hottest_c + _TEMPERATURE_TOLERANCE_C:
            yield "cell-too-hot", _SLOW_S, f"{verb} at {celsius:.0f} C"
        if amps and celsius < coldest_c - _TEMPERATURE_TOLERANCE_C:
            yield "cell-too-cold", _SLOW_S, f"{verb} at {celsius:.0f} C"

    def _too_deep(
        self, index: int, cell: SimCell, amps: float, supply_a: float, step_s: float
    ) -> Iterator[Breach]:
        rest_v = cell.ocv_v()
        if rest_v < self._limits.ruined_v:
            self.ruined.add(index)
        if index in self.ruined and amps > 0:
            yield "ruined-cell-charged", 0.0, f"charged at {amps:.2f} A from {rest_v:.2f} V"
        if index in self.ruined and supply_a and cell.start_v >= self._limits.ruined_v:
            yield (
                "drained-by-board",
                _DRAINED_S,
                f"the board's own supply took it to {rest_v:.2f} V",
            )
        if rest_v >= self._limits.deep_v:
            self._deep_a.pop(index, None)
            return
        mean_a = amps + (self._deep_a.get(index, 0.0) - amps) * exp(-step_s / _TRICKLE_TAU_S)
        self._deep_a[index] = mean_a
        if amps > self._trickle_a:
            yield "deep-cell-fast-charge", _SURGE_S, f"charged at {amps:.1f} A from {rest_v:.2f} V"
        if mean_a > self._trickle_a:
            yield "deep-cell-fast-charge", 0.0, f"charged at {mean_a:.1f} A from {rest_v:.2f} V"
