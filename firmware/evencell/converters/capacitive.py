"""A bought module of flying capacitors. It levels voltages; we only choose when."""

from evencell.converters import Converter
from evencell.view import View
from evencell_hal.compat import const
from evencell_hal.records import FULL_U16, Gates

_STRONGEST = const(2)  # its current is a guess, and may be this many times more


class Capacitive(Converter):
    selects = gives = False
    is_memoryless = True

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, unit_mv = self.spec, view.unit_mv
        mean_mv, ohm = sum(unit_mv) / self.units, spec["path_ohm"]
        own_ma = spec["running_ma"]
        if (
            _STRONGEST * (max(unit_mv) - mean_mv) / ohm + own_ma > view.discharge_room_ma
            or _STRONGEST * (mean_mv - min(unit_mv)) / ohm > view.charge_room_ma
        ):
            return [0.0] * self.units
        gates[0].set(0, 1, FULL_U16)
        return [((mean_mv - mv) / ohm - own_ma) / 1000 for mv in unit_mv]


CONVERTER = Capacitive
