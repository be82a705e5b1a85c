"""Solves a circuit again only when its gates or its cells have changed enough to matter."""

from operator import sub
from typing import Any

from evencell_hal.records import Gates
from evencell_sim.world.circuits import Circuit, Flow

_STEADY_SHARE = 0.001  # of a cell's voltage; the currents then err by about as much
_STEADY_A = 0.001  # in a circuit whose currents follow the differences between cells
_STEADY_OHM_SHARE = 0.02
_LEAST_V = 0.2  # no circuit's model holds for a cell under this


class KeptFlow:
    def __init__(self, circuit: Circuit[Any]) -> None:
        self._circuit, self.idle = circuit, Flow([0.0] * circuit.units)
        self._flow = self.idle
        self._gates: list[dict[str, int]] = []
        self._volts: list[float] = []
        self._dead, self._ohm = set[int](), 0.0

    def flow(self, gates: list[Gates], volts: list[float], ohms: list[float]) -> Flow:
        """The same object as before, while that still holds."""
        circuit, patterns = self._circuit, [vars(pattern) for pattern in gates]
        if patterns == self._gates and circuit.dead == self._dead and self._is_steady(volts, ohms):
            return self._flow
        if not any(map(Gates.running, gates)):
            return self.idle
        self._flow = circuit.flow(gates, [max(v, _LEAST_V) for v in volts], ohms)
        if circuit.is_memoryless:
            self._gates, self._dead = [dict(each) for each in patterns], set(circuit.dead)
            self._volts, self._ohm = volts, sum(ohms)
        return self._flow

    def _is_steady(self, volts: list[float], ohms: list[float]) -> bool:
        moves_v, most_v = (
            sorted(map(sub, volts, self._volts, strict=True)),
            _STEADY_SHARE * volts[0],
        )
        return (
            -most_v < moves_v[0]
            and moves_v[-1] < most_v
            and (moves_v[-1] - moves_v[0]) * self._circuit.siemens < _STEADY_A
            and abs(sum(ohms) - self._ohm) <= _STEADY_OHM_SHARE * self._ohm
        )
