"""An inverter that follows the BMS's CAN frames: late, and perhaps only in part."""

from collections import deque
from random import Random
from struct import unpack

from evencell_sim.files.scenario import InverterTable
from evencell_sim.world.world import World

_SILENCE_S = 3.0
_CLOUD_S = 90.0


class Inverter:
    def __init__(self, table: InverterTable, world: World, seed: int) -> None:
        self._table, self._world, self._random = table, world, Random(f"sky {seed}")
        self._coming: deque[tuple[float, bytes]] = deque()
        self._heard_s = self._sun_until_s = 0.0
        self._sun = 1.0
        self.limits = (0.0, 0.0, 0.0)  # volts, charge and discharge amperes
        self.frames: dict[int, bytes] = {}  # the last of each kind

    def hear(self, frames: list[tuple[int, bytes]]) -> None:
        self.frames |= frames
        for identifier, data in frames:
            if identifier == 0x351:
                self._heard_s = self._world.time_s
                self._coming.append((self._heard_s + self._table.lag_s, data))

    def limit(self, asked_a: float, step_s: float) -> float:
        table, world = self._table, self._world
        while self._coming and self._coming[0][0] <= world.time_s:
            volts, charge, discharge, _ = unpack("<HhhH", self._coming.popleft()[1])
            self.limits = volts / 10, charge / 10, discharge / 10
        if world.time_s >= self._sun_until_s:
            self._sun_until_s = world.time_s + self._random.expovariate(1 / _CLOUD_S)
            self._sun = 0.1 if self._random.random() < table.cloud_share else 1.0
        amps = asked_a * self._sun if asked_a > 0 else asked_a
        if table.obeys and world.time_s - self._heard_s > _SILENCE_S + step_s:
            return 0.0
        if "current" in table.obeys:
            amps = max(-self.limits[2], min(self.limits[1], amps))
        if "voltage" in table.obeys and amps > 0:
            room_v = (
                self.limits[0]
                + table.voltage_error_v
                - sum(c.relaxed_v(step_s) for c in world.cells)
            )
            amps = max(0.0, min(amps, room_v / sum(cell.step_ohm(step_s) for cell in world.cells)))
        return amps
