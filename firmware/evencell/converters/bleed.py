"""Bleed resistors: as many as the board's heat limit allows, the most wanted first."""

from evencell.converters import Converter, run_ends
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json, const
from evencell_hal.records import FULL_U16, Gates

_CHANNEL_CELLS = const(12)  # those of an LTC6811
_PAST_FULL = 1.02  # of the full voltage: a charger's error
_CHARGED_ON = 1.06  # of a cell's voltage: the least that a charger is taken to lift it


class Bleed(Converter):
    dissipates = True
    is_memoryless = True

    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        super().__init__(spec, units, settings)
        self.channels = -(-units // _CHANNEL_CELLS)
        self._ends = run_ends(units, self.channels)

    def lane(self, unit: int, giving: bool) -> int:
        return unit

    def most_at_once(self, view: View) -> int:
        """Counted as if the cells were full or higher: a charger can lift them between scans."""
        high_mv, full_mv = max(view.unit_mv), view.span * view.cell.full_mv
        most_mv = max(_PAST_FULL * full_mv, _CHARGED_ON * high_mv, high_mv + view.rise_mv)
        watts = (most_mv / 1000) ** 2 / self.spec["resistor_ohm"]
        return max(1, int(self.spec["max_w"] / watts))

    def tolerates(self, view: View) -> bool:
        most_mv = max(view.unit_mv)
        is_counted = most_mv + view.rise_mv <= _PAST_FULL * view.span * view.cell.full_mv
        return bool(is_counted and most_mv <= view.discharge_room_ma * self.spec["resistor_ohm"])

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        amps, ends = [0.0] * self.units, self._ends
        queue = sorted(
            [(effort, -view.soc_pct[n], n) for n, effort in enumerate(want) if effort < 0]
        )
        for _, _, unit in queue[: self.most_at_once(view)]:
            bleed_ma = view.unit_mv[unit] / (self.spec["resistor_ohm"] + view.series_ohm)
            if bleed_ma <= view.discharge_room_ma:
                amps[unit] = -bleed_ma / 1000
                channel = 0
                while unit >= ends[channel + 1]:
                    channel += 1
                gates[channel].set(0, gates[channel].on_mask | 1 << unit - ends[channel], FULL_U16)
        return amps


CONVERTER = Bleed
