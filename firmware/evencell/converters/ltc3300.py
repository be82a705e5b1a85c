"""LTC3300-1: a bidirectional flyback on every cell, each fully on or off."""

from evencell.converters import Converter
from evencell.view import View
from evencell_hal.records import FULL_U16, Gates


class Ltc3300(Converter):
    """The first mask holds the cells that give, and the second those that take."""

    takes = True

    def lane(self, unit: int, giving: bool) -> int:
        return unit

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, values, stack_mv = self.spec, self.settings.values, sum(view.unit_mv)
        peak_a, stack_a = spec["peak_a"], 0.0
        # In critical conduction, the cell carries half the peak for its share of the period.
        reflected_mv, drop_mv = stack_mv / spec["turns_ratio"], 600 * peak_a * spec["primary_ohm"]
        driver_a = 1000 * spec["driver_w"] / stack_mv
        room_a = (view.discharge_room_ma / 1000, view.charge_room_ma / 1000)
        amps, masks, own_a = [0.0] * self.units, [0, 0], [0.0, 0.0]
        for unit, effort in enumerate(want):
            if not effort or not values["pack_to_cell" if effort > 0 else "cell_to_pack"]:
                continue
            taking, sign = int(effort > 0), 1 if effort > 0 else -1
            core_mv = view.unit_mv[unit] + sign * (drop_mv + 400 * peak_a * view.series_ohm)
            cell_a = peak_a / 2 * reflected_mv / (reflected_mv + core_mv)
            new_stack_a = stack_a - sign * cell_a * core_mv / stack_mv - driver_a
            largest_a = max(own_a[taking], cell_a)
            # The cell's own current and the stack's return must both fit every cell's limits.
            if largest_a + max(0.0, sign * new_stack_a) > room_a[taking]:
                continue
            if own_a[1 - taking] - sign * new_stack_a > room_a[1 - taking]:
                continue
            amps[unit], own_a[taking], stack_a = sign * cell_a, largest_a, new_stack_a
            masks[taking] |= 1 << unit
        gates[0].set(0, masks[0], FULL_U16, 0, masks[1], FULL_U16)
        return [cell_a + stack_a for cell_a in amps]


CONVERTER = Ltc3300
