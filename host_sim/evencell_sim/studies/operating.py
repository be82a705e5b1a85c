"""Holds a board's cells at fixed voltages, and finds what the firmware and circuit settle to."""

from copy import copy
from dataclasses import dataclass
from random import Random
from typing import Any

from evencell_hal.records import Gates
from evencell_sim.builder.firmware import configure
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import Circuit, Flow

_SETTLING_TICKS = 40  # of a converter that closes a loop on its output current


@dataclass(frozen=True)
class Point:
    name: str
    volts: list[float]
    gates: list[Gates]
    flow: Flow


class Rig:
    """One stage of a board: its firmware converter, wired to its simulated circuit."""

    def __init__(self, board: Board, cell: CellType, index: int = 0, seed: int = 1) -> None:
        self.stage, self.cell = board.stages[index], cell
        self.circuit: Circuit[Any] = self.stage.spec.build(self.stage.units, Random(seed))
        firmware = configure(board, cell, "none")
        self._config, self._firmware_stage = firmware.config, firmware.stages()[index]
        self.converter = self._firmware_stage.converter
        self.expected_a: list[float] = []

    def most_at_once(self) -> int:
        view = self._firmware_stage.view
        return self.converter.most_at_once(view) * (1 if self.converter.dissipates else 2)

    def tick(self, volts: list[float], want: list[float], cell_ohm: float = 0.0) -> Flow:
        stage, view = self._firmware_stage, self._firmware_stage.view
        view.unit_mv, view.series_ohm = [round(v * 1000) for v in volts], cell_ohm
        view.charge_room_ma = self._config["charge_ma"]
        view.discharge_room_ma = self._config["discharge_ma"]
        view.output_ma = view.output_ma or [0] * self._config["outputs"]
        stage.off()
        self.expected_a = self.converter.drive(want, view, stage.gates)
        if not any(self.expected_a):
            return Flow([0.0] * len(volts))
        flow = self.circuit.flow(stage.gates, volts, [cell_ohm] * len(volts))
        view.output_ma = [round(amps * 1000) for amps in flow.output_a]
        return flow

    def settle(
        self, name: str, volts: list[float], want: list[float], cell_ohm: float = 0.0
    ) -> Point:
        self.converter.stop()
        for _ in range(_SETTLING_TICKS if self.stage.spec.outputs(self.stage.units) else 1):
            flow = self.tick(volts, want, cell_ohm)
        return Point(name, volts, [copy(gates) for gates in self._firmware_stage.gates], flow)

    def trial_points(self) -> list[Point]:
        """A typical point, then points that push the circuit towards its limits."""
        cell, units = self.cell, self.stage.units

        def at(part: float) -> float:
            return cell.empty_v + (cell.full_v - cell.empty_v) * part

        trials = {
            "typical": [at(0.8), at(0.62)] + [at(0.7)] * (units - 2),
            "staggered": [at(0.5 + 0.3 * n / (units - 1)) for n in range(units)],
            "one full, the rest low": [at(0.5)] * (units - 1) + [at(1.0)],
            "one nearly empty": [at(0.7), at(0.2)] + [at(0.72)] * (units - 2),
        }
        points = []
        for name, volts in trials.items():
            want = [float(self.converter.equalises or not self.converter.selects)] * units
            if self.converter.gives:
                want[volts.index(max(volts))] = -1.0
            if self.converter.takes:
                want[volts.index(min(volts))] = 1.0
            unit_v = [cell_v * size for cell_v, size in zip(volts, self.stage.sizes, strict=True)]
            points.append(self.settle(name, unit_v, want))
        return [point for point in points if any(point.flow.amps)]
