"""Bleed resistors: as many as the board's heat limit allows, the most wanted first."""

from evencell.converters import Converter
from evencell.view import View
from evencell_hal.records import FULL_U16, Gates


class Bleed(Converter):
    dissipates = True

    def lane(self, unit: int, giving: bool) -> int:
        return unit

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        ohm, spare_w = self.spec["resistor_ohm"], 0.9 * self.spec["max_w"]  # voltages may rise
        amps, mask = [0.0] * self.units, 0
        queue = sorted(
            [(effort, -view.soc_pct[n], n) for n, effort in enumerate(want) if effort < 0]
        )
        for _, _, unit in queue:
            volts = view.unit_mv[unit] / 1000
            spare_w -= volts * volts / ohm
            if (spare_w < 0 and mask) or 1000 * volts / ohm > view.discharge_room_ma:
                break
            amps[unit] = -volts / (ohm + view.series_ohm)
            mask |= 1 << unit
        gates[0].set(0, mask, FULL_U16)
        return amps


CONVERTER = Bleed
