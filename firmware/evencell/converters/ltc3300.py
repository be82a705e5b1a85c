"""LTC3300-1: a bidirectional flyback on every cell, each fully on or off.

A chip's secondaries span its own cells and those of the chip above it. That overlap is the only
way for charge to travel along the stack: the top chip can only level its own cells.
"""

from evencell.converters import Converter, run_ends
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json, const
from evencell_hal.records import FULL_U16, Gates

_CHIP_CELLS = const(6)
_TIMING_MARGIN_MV = const(20)  # over a board's least voltage: the monitor's error, and a drift
# In mA for each ampere of a channel's peak.
_MEAN_MA = const(500)  # the most that a ramp from zero can average
_DROP_MA = const(600)  # where the resistive drop of such a ramp is taken
_MOST_MA = const(1500)  # a cell's own channel and two chips' secondaries, each at that mean
_CONDUCTING_SHARE = 0.8  # of the period, at most, in which the cell carries the ramp


class Ltc3300(Converter):
    """A channel is a pair of chips. Its first mask has the cells that give, its second those that take."""

    takes = True
    is_memoryless = True

    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        super().__init__(spec, units, settings)
        self._chips: int = spec.get("chips") or -(-units // _CHIP_CELLS) + (units == _CHIP_CELLS)
        self.channels = (self._chips + 1) // 2
        # Chip k has the cells from ends[k] to ends[k + 1], and reaches those up to ends[k + 2].
        self._ends = run_ends(units, self._chips) + [units]
        self._most_ma = int(_MOST_MA * spec["peak_a"])
        least_v = spec.get("least_cell_v")
        self._least_mv = 1000 * least_v + _TIMING_MARGIN_MV if least_v else 0

    def beside_returns(self, in_group: bool) -> list[int]:
        return self._ends[:-2] + [end - 1 for end in self._ends[1:-1]]

    def lane(self, unit: int, giving: bool) -> int:
        return unit

    def tolerates(self, view: View) -> bool:
        if min(view.charge_room_ma, view.discharge_room_ma) < self._most_ma:
            return False
        sag_mv = _MEAN_MA * self.spec["peak_a"] * view.series_ohm if self._least_mv else 0
        return bool(min(view.unit_mv) - sag_mv >= self._least_mv)

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, values, ends = self.spec, self.settings.values, self._ends
        amps, peak_a = [0.0] * self.units, spec["peak_a"]
        sag_mv = _MEAN_MA * peak_a * view.series_ohm
        drop_mv = _DROP_MA * peak_a * spec["primary_ohm"] + _CONDUCTING_SHARE * sag_mv
        # For each chip: what its secondaries carry, and its cells' largest own currents each way.
        # The spare last one stands for the chip below the first.
        stack_a = [0.0] * (self._chips + 1)
        own_a = [[0.0, 0.0] for _ in stack_a]
        for chip in range(self._chips):
            stack_mv, pair = sum(view.unit_mv[ends[chip] : ends[chip + 2]]), gates[chip // 2]
            reflected_mv = stack_mv / spec["turns_ratio"]
            for unit in range(ends[chip], ends[chip + 1]):
                effort = want[unit]
                if not effort or not values["pack_to_cell" if effort > 0 else "cell_to_pack"]:
                    continue
                if view.unit_mv[unit] - sag_mv < self._least_mv:
                    continue
                taking, sign = int(effort > 0), 1 if effort > 0 else -1
                # In critical conduction, the cell carries half the peak for its share of the period.
                core_mv = view.unit_mv[unit] + sign * drop_mv
                cell_a = peak_a / 2 * reflected_mv / (reflected_mv + core_mv)
                before = stack_a[chip], own_a[chip][taking]
                stack_a[chip] -= (sign * cell_a * core_mv + 1000 * spec["driver_w"]) / stack_mv
                own_a[chip][taking] = max(before[1], cell_a)
                if not _fits(own_a[chip], stack_a[chip] + stack_a[chip - 1], view) or not _fits(
                    own_a[-1], stack_a[chip], view
                ):
                    stack_a[chip], own_a[chip][taking] = before
                    continue
                amps[unit], bit = sign * cell_a, 1 << unit - ends[chip - chip % 2]
                giving_mask = pair.on_mask | bit * (1 - taking)
                pair.set(0, giving_mask, FULL_U16, 0, pair.then_mask | bit * taking, FULL_U16)
            for unit in range(ends[chip], ends[chip + 1]):
                amps[unit] += stack_a[chip] + stack_a[chip - 1]
        return amps

    def route(self, excess: list[float]) -> list[float]:
        """What each cell's own channel must take out of it, for all the cells to end up level.

        All that the chips up to one hold too much must pass through the cells of the next.
        """
        ends, mean = self._ends, sum(excess) / self.units
        work: list[float] = []
        surplus = from_below = 0.0
        for chip in range(self._chips):
            own = [pct - mean for pct in excess[ends[chip] : ends[chip + 1]]]
            surplus += sum(own)
            if above := ends[chip + 2] - ends[chip + 1]:
                returned, from_below = surplus / above + from_below, surplus / above
            else:  # what all of the top chip's channels move alike comes straight back
                returned = -(max(own) + min(own)) / 2
            work += [pct + returned for pct in own]
        return work

    def returning_to(self, unit: int) -> range:
        """The cells whose secondaries span this one."""
        ends, chip = self._ends, 0
        while unit >= ends[chip + 1]:
            chip += 1
        return range(ends[max(chip - 1, 0)], ends[chip + 1])


def _fits(own_a: list[float], shared_a: float, view: View) -> bool:
    """A cell's own current and the secondaries' must both be within its limits."""
    return (
        1000 * (own_a[0] + max(0.0, -shared_a)) <= view.discharge_room_ma
        and 1000 * (own_a[1] + max(0.0, shared_a)) <= view.charge_room_ma
    )


CONVERTER = Ltc3300
