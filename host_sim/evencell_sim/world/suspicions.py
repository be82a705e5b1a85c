"""Whether a fault that the firmware reports is really there."""

from collections import deque
from statistics import median

from evencell_sim.builder.scenario import Scenario
from evencell_sim.world.limits import TrueLimits
from evencell_sim.world.world import World

_REMEMBERED_STEPS = 40  # a report may come over the link some ticks after its cause
# How near its limit a value makes a trip fair, given the sensors' errors.
_NEAR_SHARE = 0.02
_NEAR_C = 2.0
_JOLT_S = 10.0
_HOT_BALANCER_C = 80.0
_NEAR_DEEP_SHARE = 0.98  # of `min_v`
_NEAR_RUINED_V = 1.6
_UNREADABLE_SHARE = 0.25  # of `empty_v`: so flat a cell looks like a broken tap
_ABSURD_SHARE = 1.28  # of `full_v`: and so high a one, as when a deeply frozen cell is charged
# How far from the others a cell makes a diagnosis fair.
_LEAK_PCT_H = 0.01
_WEAK_SHARE = 0.95
_RESISTIVE_SHARE = 1.4

_DRAINS = ("soft-short", "stuck-channel", "dead-module")
_ABOUT_A_CELL = {
    "cell_leak": _DRAINS,
    "channel_stuck": _DRAINS,
    "cell_weak": _DRAINS,
    "cell_ruined": _DRAINS,
    "dead_module": _DRAINS,
    "channel_dead": ("dead-channel", "dead-module"),
    "bad_link": ("temperature",),
}
_ABOUT_A_PART = {"precharge": "shorted-load", "switch_stuck": "welded-switch"}
_OF_SENSORS = ("open_tap", "stale", "implausible", "frozen", "pack_mismatch", "balancer_chip")
_LASTING = (*_DRAINS, *_ABOUT_A_PART.values())  # proven damage may stay latched once it has gone
_NOT_OF_SENSORS = (*_LASTING, "reset", "temperature", "overload", "runaway-charger", "dead-channel")
_HARMLESS = ("reset", "temperature", "dead-channel", "hot-balancer", "balancer-chip")


class Suspicions:
    def __init__(self, scenario: Scenario, world: World, limits: TrueLimits) -> None:
        self._world, self._limits, self._nominal_ah = world, limits, scenario.cell.capacity_ah
        sensors, settings = scenario.file.sensors, scenario.board.file.settings
        told = (settings | scenario.file.settings).get("current_reversed", False)
        self._reversed = sensors.shunt_reversed != told
        # Under this, a cell may fairly be taken for a failed sensor.
        unreadable_v = _UNREADABLE_SHARE * scenario.cell.empty_v
        self._flat_v = _NEAR_RUINED_V if limits.has_copper else unreadable_v
        self._absurd_v = _ABSURD_SHARE * scenario.cell.full_v
        self._has_offsets = sensors.voltage_offset_mv is not None
        self._has_heavy_load = bool(scenario.file.load.model_fields_set)
        self._recent: deque[tuple[list[float], float]] = deque(maxlen=_REMEMBERED_STEPS)

    def remember(self) -> None:
        world = self._world
        # The monitor reads with the balancer paused.
        self._recent.append(
            (world.volts + world.quiet_v() if any(world.balance_a) else world.volts, world.pack_a)
        )

    def is_faulty(self) -> bool:
        """Whether something is wrong now, for which the pack may be kept off."""
        faults = self._world.faults
        harmful = [fault for fault in faults.active if fault.kind not in _HARMLESS]
        return bool(self._reversed or harmful or any(f.kind in _LASTING for f in faults.history))

    def sensors_have_failed(self) -> bool:
        history = self._world.faults.history
        misread = any(fault.kind not in _NOT_OF_SENSORS for fault in history)
        return misread or self._reversed or self._has_offsets

    def is_false(self, name: str, state: str, cell: int) -> bool:
        if state not in ("warning", "trip", "latched") and name != "dead_module":
            return False
        history = self._world.faults.history
        if name in _ABOUT_A_CELL:
            injected = any(f.kind in _ABOUT_A_CELL[name] and f.cell == cell for f in history)
            # What is said of a cell whose readings are wrong is no wrong, unless it stops the pack.
            misled = self.sensors_have_failed() and state not in ("trip", "latched")
            return not (injected or misled or self._is_true_of(name, cell - 1))
        if name == "shunt_reversed":
            return not self._reversed
        if state == "warning":
            return False
        if name == "precharge" and state == "trip" and self.is_faulty():
            return False
        if name in _ABOUT_A_PART and state == "latched":
            return not any(fault.kind == _ABOUT_A_PART[name] for fault in history)
        if self.sensors_have_failed():
            return False
        if name in _OF_SENSORS:
            # An injected temperature arrives at once, which no real one does.
            recent_s = self._world.time_s - _JOLT_S
            jolted = any(f.kind == "temperature" and f.at_s > recent_s for f in history)
            seen_v = [*self._world.volts, *(v for volts, _ in self._recent for v in volts)]
            return not jolted and self._flat_v < min(seen_v) and max(seen_v) < self._absurd_v
        return not self._near_limits().get(name, True)

    def _is_true_of(self, name: str, index: int) -> bool:
        cells = self._world.cells
        cell = cells[index]
        if name == "cell_ruined":
            low_v = min([cell.start_v, *(volts[index] for volts, _ in self._recent)])
            return self._limits.has_copper and low_v < _NEAR_RUINED_V
        if name == "cell_weak":
            return cell.capacity_ah < _WEAK_SHARE * self._nominal_ah
        if name == "bad_link":
            scales = [c.resistance_scale / (1 - c.link_ohm / c.series_ohm) for c in cells]
            return scales[index] > _RESISTIVE_SHARE * median(scales)
        if name == "dead_module":
            return cell.ocv_v() < self._limits.min_v * (1 + _NEAR_SHARE)
        leaks_pct_h = [100 * c.leak_a / c.capacity_ah for c in cells]
        return name != "channel_dead" and leaks_pct_h[index] > median(leaks_pct_h) + _LEAK_PCT_H

    def _near_limits(self) -> dict[str, bool]:
        world, limits = self._world, self._limits
        recent = [*self._recent, (world.volts, world.pack_a)]
        high_v, low_v = max(max(v) for v, _ in recent), min(min(v) for v, _ in recent)
        currents, temperatures = [a for _, a in recent], [c.temperature_c for c in world.cells]
        near = {
            "cell_deep": limits.has_copper and low_v < _NEAR_DEEP_SHARE * limits.min_v,
            "balancer_hot": world.balancer_c > _HOT_BALANCER_C,
            "precharge": self._has_heavy_load,
        }
        for whole in ("cell", "pack"):
            near[f"{whole}_over"] = high_v > limits.max_v * (1 - _NEAR_SHARE)
            near[f"{whole}_under"] = low_v < limits.min_v * (1 + _NEAR_SHARE)
        for way, most_a, limit_a, (coldest_c, hottest_c) in (
            ("charge", max(currents), limits.charge_a, limits.charge_c),
            ("discharge", -min(currents), limits.discharge_a, limits.discharge_c),
        ):
            near[f"{way}_current"] = near[f"{way}_surge"] = most_a > limit_a * (1 - _NEAR_SHARE)
            near[f"{way}_hot"] = max(temperatures) > hottest_c - _NEAR_C
            near[f"{way}_cold"] = min(temperatures) < coldest_c + _NEAR_C
        return near
