"""Makes a scenario's faults happen, in the pack and in what its sensors report."""

from typing import Any, Protocol

from evencell_hal.records import BAD_BALANCER, BAD_CURRENT, NO_TEMPERATURE_DC, Sample
from evencell_sim.builder.scenario import Scenario
from evencell_sim.files.board import StageSpec
from evencell_sim.files.faults import Fault
from evencell_sim.world.cell import SimCell

_MOMENTARY = ("reset", "bad-frame", "zero-reply")
_BLINDING = (
    "open-tap",
    "frozen-monitor",
    "frozen-readings",
    "bad-frame",
    "zero-reply",
    "dead-current-sensor",
    "open-thermistor",
    "voltage-offset",
)
_SLOW = ("temperature", "soft-short", "current-offset")
_OPEN_WIRE_TEST_S = 1.0
_DEAD_MODULE_SHARE = 4 / 6  # of its voltage: two of its six cells are shorted


class Pack(Protocol):
    """What faults act on."""

    cells: list[SimCell]
    stages: list[tuple[StageSpec, Any]]  # each with its circuit
    time_s: float
    balance_a: list[float]


class Faults:
    def __init__(self, scenario: Scenario, world: Pack) -> None:
        self._world, cell, most_a = world, scenario.cell, scenario.board.file.max_current_a
        self._overload_a = min(cell.peak_discharge_a, most_a)
        self._runaway_a = min(cell.max_charge_a, most_a)
        self._waiting = sorted(scenario.file.fault, key=lambda fault: fault.at_s)
        self._healthy = [(cell.leak_a, cell.ambient_c) for cell in world.cells]
        self._held_mv: list[int] = []
        self.active: list[Fault] = []
        self.begun: list[Fault] = []  # for the run to take
        self.forced_a: float | None = None
        self.shorted_load = self.blinding = self.welded = False
        self.balancer_c: float | None = None
        self.history: list[Fault] = []

    @property
    def is_urgent(self) -> bool:
        """Whether a fault is active that the firmware must answer within seconds."""
        return any(fault.kind not in _SLOW for fault in self.active)

    def next_change_s(self) -> float:
        ends_s = [fault.at_s + fault.for_s for fault in self.active if fault.for_s]
        return min([*ends_s, self._waiting[0].at_s if self._waiting else float("inf")])

    def advance(self) -> None:
        if not (self._waiting or self.active):
            return
        time_s = self._world.time_s + 1e-6
        active = [
            f for f in self.active if f.active(time_s) and (f.for_s or f.kind not in _MOMENTARY)
        ]
        while self._waiting and self._waiting[0].at_s <= time_s:
            active.append(self._waiting.pop(0))
            self.begun.append(active[-1])
            self.history.append(active[-1])
        if active != self.active:
            self.active = active
            self._reshape_world()

    def _reshape_world(self) -> None:
        world, kinds = self._world, {fault.kind for fault in self.active}
        self.forced_a, self.shorted_load = None, "shorted-load" in kinds
        self.welded, self.balancer_c = "welded-switch" in kinds, None
        self.blinding = bool(kinds.intersection(_BLINDING))
        ambients_c = [ambient_c for _, ambient_c in self._healthy]
        for cell, (leak_a, _) in zip(world.cells, self._healthy, strict=True):
            cell.leak_a, cell.live_share = leak_a, 1.0
        for _, circuit in world.stages:
            circuit.dead = set()
        for fault in self.active:
            index = (fault.cell or 1) - 1
            if fault.kind in ("stuck-channel", "soft-short"):
                world.cells[index].leak_a += fault.size * world.cells[index].kind.capacity_ah
            elif fault.kind == "dead-module":
                world.cells[index].live_share = _DEAD_MODULE_SHARE
            elif fault.kind == "temperature":
                for n in [index] if fault.cell else range(len(ambients_c)):
                    ambients_c[n] = fault.size
            elif fault.kind == "hot-balancer":
                self.balancer_c = fault.size
            elif fault.kind == "overload":
                self.forced_a = -fault.size * self._overload_a
            elif fault.kind == "runaway-charger":
                self.forced_a = fault.size * self._runaway_a
            elif fault.kind == "dead-channel":
                stage, circuit = next(pair for pair in world.stages if index < pair[0].end)
                circuit.dead.add(index - stage.first)
        for cell, ambient_c in zip(world.cells, ambients_c, strict=True):
            if ambient_c != cell.ambient_c:
                cell.plunge(ambient_c)

    def corrupt(self, sample: Sample) -> None:
        if not any(fault.kind.startswith("frozen") for fault in self.active):
            self._held_mv = []
        for fault in self.active:
            self._corrupt(sample, fault, (fault.cell or 1) - 1, self._world.time_s - fault.at_s)

    def _corrupt(self, sample: Sample, fault: Fault, index: int, since_s: float) -> None:
        match fault.kind:
            case "open-tap":
                self._float_tap(sample, index)
                sample.open_tap = index + 1 if since_s >= _OPEN_WIRE_TEST_S else sample.open_tap
            case "frozen-monitor" | "frozen-readings":
                self._held_mv = self._held_mv or list(sample.cell_mv)
                sample.cell_mv, sample.has_live = list(self._held_mv), 0
                sample.age_ms = (
                    max(1, round(1000 * since_s)) if fault.kind == "frozen-monitor" else 0
                )
            case "bad-frame":
                sample.cell_mv[index] = 0
            case "zero-reply":
                sample.cell_mv, sample.pack_mv = [0] * len(sample.cell_mv), 0
                sample.cell_dc = [NO_TEMPERATURE_DC] * len(sample.cell_dc)
            case "voltage-offset":
                sample.cell_mv[index] += round(fault.size)
                sample.live_mv[index] += round(fault.size) * sample.has_live
            case "pack-voltage-offset":
                sample.pack_mv += round(fault.size)
            case "current-offset":
                sample.pack_ma += round(1000 * fault.size)
            case "dead-current-sensor":
                sample.invalid |= BAD_CURRENT
            case "open-thermistor":
                thermistor = index * len(sample.cell_dc) // len(sample.cell_mv)
                sample.cell_dc[thermistor] = NO_TEMPERATURE_DC
            case "balancer-chip":
                sample.invalid |= BAD_BALANCER

    def _float_tap(self, sample: Sample, index: int) -> None:
        """A balancer throws a floating tap far off. Left alone, its filter holds it for a while."""
        if any(self._world.balance_a):
            shift_mv = sample.cell_mv[index] * 3 // 10
            sample.cell_mv[index] += shift_mv
            if index + 1 < len(sample.cell_mv):
                sample.cell_mv[index + 1] -= shift_mv
