"""Bleed resistors: as many as the board's heat limit allows, the most wanted first."""

from evencell.converters import Converter
from evencell.view import View
from evencell_hal.records import FULL_U16, Gates


class Bleed(Converter):
    dissipates = True

    def lane(self, unit: int, giving: bool) -> int:
        return unit

    def most_at_once(self, view: View) -> int:
        """Counted as if the cells were full or higher: a charger can lift them between scans."""
        most_mv = max(1.02 * view.span * view.cell.full_mv, 1.06 * max(view.unit_mv))
        watts = (most_mv / 1000) ** 2 / self.spec["resistor_ohm"]
        return max(1, int(self.spec["max_w"] / watts))

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        amps, mask = [0.0] * self.units, 0
        queue = sorted(
            [(effort, -view.soc_pct[n], n) for n, effort in enumerate(want) if effort < 0]
        )
        for _, _, unit in queue[: self.most_at_once(view)]:
            bleed_ma = view.unit_mv[unit] / (self.spec["resistor_ohm"] + view.series_ohm)
            if bleed_ma <= view.discharge_room_ma:
                amps[unit] = -bleed_ma / 1000
                mask |= 1 << unit
        gates[0].set(0, mask, FULL_U16)
        return amps


CONVERTER = Bleed
