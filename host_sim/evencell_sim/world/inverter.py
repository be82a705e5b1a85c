"""An inverter that follows the BMS's CAN frames: late, and perhaps only in part."""

from collections import deque
from random import Random
from struct import unpack

from evencell_sim.files.surroundings import InverterTable
from evencell_sim.world.loads import most_charge_a
from evencell_sim.world.world import World

_SILENCE_S = 3.0
_CLOUD_S = 90.0
_CLOUDED_SHARE = 0.1  # of the full sun's current
_VOLTMETER_SHARE = 0.01
_IGNORING = (
    "this seed's inverter takes a limit of 0 A for no limit, as some do; "
    "inverter.ignores_zero = false makes it obey"
)
_IGNORING_SHARE = 0.25  # of inverters take a limit of exactly 0 A for no limit; assumed
_LIMITS_FRAME, _REQUESTS_FRAME = 0x351, 0x35C
_FORCE_CHARGE_BITS = 0x30  # in the first byte of the requests


class Inverter:
    def __init__(self, table: InverterTable, world: World, seed: int, exact: bool = False) -> None:
        self._table, self._world, self._random = table, world, Random(f"sky {seed}")
        self._coming: deque[tuple[float, bytes]] = deque()
        self._heard_s = self._sun_until_s = 0.0
        self._sun = 1.0
        random, pack_v = Random(f"inverter {seed}"), sum(cell.kind.full_v for cell in world.cells)
        error_v = random.uniform(-1, 1) * _VOLTMETER_SHARE * pack_v * (not exact)
        self._error_v = error_v if table.voltage_error_v is None else table.voltage_error_v
        ignores = random.random() < _IGNORING_SHARE and not exact
        self._ignores_zero = ignores if table.ignores_zero is None else table.ignores_zero
        self.notes = [_IGNORING] if ignores and table.ignores_zero is None else []
        self.wished_a = 0.0  # what it would do, in this sun, if the BMS allowed
        self.limits = (0.0, 0.0, 0.0)  # volts, charge and discharge amperes
        self.frames: dict[int, bytes] = {}  # the last of each kind

    def hear(self, frames: list[tuple[int, bytes]]) -> None:
        self.frames |= frames
        for identifier, data in frames:
            if identifier == _LIMITS_FRAME:
                self._heard_s = self._world.time_s
                self._coming.append((self._heard_s + self._table.lag_s, data))

    def limit(self, asked_a: float, step_s: float) -> float:
        table, world = self._table, self._world
        while self._coming and self._coming[0][0] <= world.time_s + step_s / 2:
            volts, charge, discharge, _ = unpack("<HhhH", self._coming.popleft()[1])
            self.limits = volts / 10, charge / 10, discharge / 10
        while table.cloud_share and world.time_s >= self._sun_until_s:
            self._sun_until_s += self._random.expovariate(1 / _CLOUD_S)
            self._sun = _CLOUDED_SHARE if self._random.random() < table.cloud_share else 1.0
        amps = asked_a * self._sun if asked_a > 0 else asked_a
        requests = self.frames.get(_REQUESTS_FRAME, b"\0")[0]
        if table.forced_charge_a and requests & _FORCE_CHARGE_BITS:
            amps = max(amps, table.forced_charge_a)
        self.wished_a = amps
        charge_v, charge_a, discharge_a = self.limits
        if table.obeys and (not charge_v or world.time_s - self._heard_s > _SILENCE_S + step_s):
            return 0.0
        most_a = charge_a if amps > 0 else discharge_a
        if "current" in table.obeys and (most_a or not self._ignores_zero):
            amps = max(-most_a, min(most_a, amps))
        if "voltage" in table.obeys and amps > 0:
            amps = min(amps, most_charge_a(world, charge_v + self._error_v, step_s))
        return amps
