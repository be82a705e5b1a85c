"""Plans in charge, so that all cells reach full together and empty together.

For the cells to meet at an SOC of `a`, each must hold `a` times its surplus of capacity more than
the average cell. Within a range of `a` that does no harm, the planner leaves charge alone.
"""

from evencell.converters import Converter
from evencell.policies import Policy
from evencell.policies.habit import Habit
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import clamp, const

_RATES_MS = const(60000)  # the converter's currents follow the voltages, which move slowly
_MAS_PER_PCT_MAH = const(36)  # milliampere-seconds in a point of one mAh
# Work starts so many times its own length, and so long besides, before it must be done: the
# pack's current, and with it the time that is left, may double.
_WORK_MARGIN = const(2)
_SPARE_H = 0.25
_NEVER_H = 1000.0  # for work that the circuit cannot do

# Doubt: how far apart level cells may seem.
_FLOOR_PCT = 0.05  # the estimate's own jitter
_RESTING_PCT = 0.1  # more at rest, where a cycling pack can wait for its charger
_PLACED_PCT = 1.5  # a cell whose sigma against the others is under this has seen a slope
_NEARING_DOUBT = 0.3  # what is left of it on the way to an end; tuned on the benchmark's packs
_CAPACITY_TRUST = 0.2  # of the capacity's sigma: waiting is seldom what teaches it
_MATCHED_SHARE = 0.02  # capacities within this of each other are equal, as far as they are learned
_MATCHED_PCT = 0.3  # more doubt between such cells under load: their curves differ by about 3 mV
_ODD_DOUBTS = const(3)  # times the mean doubt: a cell that is known far worse than the others
_BLEED_CAUTION = const(2)  # a wrong bleed is for good
_UNSURE_PCT = 1.5  # past this much doubt, we tell the user that we are waiting

# In doubts. Work starts at a spread of twice what it stops at, so that noise cannot restart it.
_START_DOUBTS = 3.0
_STOP_DOUBTS = 1.5
# A cell is left alone this near the level: just inside the spread at which work stops, which lies
# on both sides of the level if cells can give and take, and on one side if not.
_TWO_WAY_MARGIN = 0.6
_ONE_WAY_MARGIN = 1.4
_PRIORITY_POWER = const(8)  # a cell 10 % less far off than the furthest gets under half the effort
_LEAST_EFFORT = 1e-6  # still says that it is wanted, to a converter that is only on or off

# Near an end.
_NEAR_EMPTY_PCT = const(12)  # where the knees begin
_NEAR_FULL_PCT = const(15)
_LAST_PCT = const(4)  # where the voltage falls steeply under load
_END_MV_PER_PCT = const(30)  # about this steeply
_END_DOUBT_PCT = 0.15  # 4.5 mV: as much as the cells' own curves differ
_GENTLE_MV = const(20)  # a converter that moves a cell further would chase its own voltages
_PLAIN_SPREAD_MV = const(45)  # more than hysteresis can part two cells by
_WORST_LINK = const(4)  # of a cell's resistance
_WORST_CELL = const(2)  # a cell's resistance with its polarisation, over the series part alone
_SAG_ABOVE_PCT = const(2)  # the slope at the end is taken from so far above it to so far below
_SAG_BELOW_PCT = const(1)
_LEAST_RISE_MV = 1.0  # the curve is not known more finely than that
_MOST_SAG_PCT = 10.0  # on a flat curve the slope says little
_KNEE_HIGH_PCT = const(90)
_KNEE_LOW_PCT = const(20)
_UNTELLING_LEVELS = 1.5  # of `level_mv`: unequal windings and curves part level cells by as much
_KNEE_SPREAD_MV = const(30)  # more than resistance and hysteresis explain


class Planner(Policy):
    period_ms = 5000

    def __init__(self, converter: Converter, settings: Settings) -> None:
        super().__init__(converter, settings)
        self._habit = Habit()
        self._rates_a = (0.0, 0.0, 0.0)
        self._rates_ms = 0
        self._working = self._has_worked = False
        self._aiming = 0  # the way of the end that we are preparing for

    def decide(self, view: View) -> list[float]:
        habit, converter, units = self._habit, self.converter, len(view.soc_pct)
        held = [soc * mah / 100 for soc, mah in zip(view.soc_pct, view.capacity_mah)]
        mean_mah, mean_held = sum(view.capacity_mah) / units, sum(held) / units
        now_pct = 100 * mean_held / mean_mah
        habit.observe(view, now_pct)
        self._rates_ms -= view.elapsed_ms
        if self._rates_ms <= 0 and converter.selects:
            self._rates_ms, self._rates_a = _RATES_MS, converter.rates_a(view)
        # In points of the average cell.
        ahead = [100 * (mah - mean_held) / mean_mah for mah in held]
        larger = [mah / mean_mah - 1 for mah in view.capacity_mah]

        low_pct, high_pct = self._range(view, ahead, larger, now_pct)
        if low_pct == high_pct < now_pct:  # a cell of high resistance ends a discharge early
            share, typical = self._sag_pct(view, low_pct), sum(view.resistance_scale) / units
            ahead = [pct - share * (r - typical) for pct, r in zip(ahead, view.resistance_scale)]
        excess = _excess(ahead, larger, low_pct, high_pct)
        # How far the cells may seem apart when they are not, where they are to meet.
        caution, apart_pct = (
            _BLEED_CAUTION if converter.dissipates else 1,
            sum(view.apart_pct) / units,
        )
        if converter.selects and habit.flow < 0:
            # A cell that has surprised the estimate is most often weak, however full it seems.
            odd_pct, middle = max(_PLACED_PCT, _ODD_DOUBTS * apart_pct), sorted(excess)[units // 2]
            excess = [
                min(pct, middle) if own > odd_pct else pct
                for pct, own in zip(excess, view.apart_pct)
            ]
        away_pct = max(low_pct - now_pct, now_pct - high_pct, 0.0)
        doubt = _CAPACITY_TRUST * caution * max(view.capacity_sigma) * away_pct
        doubt += _FLOOR_PCT + apart_pct
        # On the way to an end, waiting to be sure costs more than a wrong move would.
        nearing = low_pct == high_pct and (low_pct - now_pct) * habit.flow > 0
        nearing = nearing and habit.limited(habit.flow)
        # But between cells of one size, what is left to find is mostly the error of their curves.
        # Once we have moved charge between them, our own errors are there to be found too.
        is_matched = (
            converter.selects
            and view.span == 1
            and not self._has_worked
            and max(larger) - min(larger) < _MATCHED_SHARE
        )
        nearing = nearing and not is_matched
        # And work that was surely needed is carried through, if no cycle will undo it.
        finishing = self._working and not habit.heading
        if (nearing or finishing) and apart_pct < _PLACED_PCT:
            doubt *= _NEARING_DOUBT * caution
        # Work must stop at a spread no finer than one decision moves.
        moved_pct = (
            max(self._rates_a) * min(view.elapsed_ms, _RATES_MS) / _MAS_PER_PCT_MAH / mean_mah
        )
        doubt = max(doubt, moved_pct / _STOP_DOUBTS)
        doubt += _RESTING_PCT if habit.heading and not habit.flow else 0.0
        doubt += _MATCHED_PCT if is_matched and habit.flow else 0.0
        # In its last minutes, a discharge is ended by the lowest voltage, whatever the SOCs.
        ending = habit.flow < 0 and min(view.soc_pct) < habit.low_pct + _LAST_PCT
        gentle = 0 < 1000 * max(self._rates_a) * view.series_ohm < _GENTLE_MV * view.span
        # And a knee shows cells apart that the plateau left in doubt, by more than any link could.
        spread_mv = (max(view.unit_mv) - min(view.unit_mv)) / view.span
        drop_mv = abs(view.pack_ma) * view.series_ohm / view.span
        shown = apart_pct > _PLACED_PCT and spread_mv > _PLAIN_SPREAD_MV + _WORST_LINK * drop_mv
        if gentle and (shown or (ending and not is_matched and habit.limited(-1))):
            mean_mv = sum(view.unit_mv) / units
            excess = [(mv - mean_mv) / view.span / _END_MV_PER_PCT for mv in view.unit_mv]
            doubt = _END_DOUBT_PCT
        spread = max(excess) - min(excess)
        self._working = spread > (_STOP_DOUBTS if self._working else _START_DOUBTS) * doubt
        want = [0.0] * units
        if not converter.selects:
            want = [float(self._levelling_helps(view, excess))] * units
        elif self._working:
            want, self._has_worked = self._choose(view, excess, doubt), True
        self.left_s = (
            round(3600 * self._hours(view, excess)) if any(want) and converter.selects else -1
        )
        aim = "full" if low_pct > now_pct else "empty" if high_pct < now_pct else ""
        if any(want):
            self.activity = f"to reach {aim} together" if aim else "levelling"
        elif doubt > _UNSURE_PCT:
            self.activity = "the estimate cannot tell yet"
        else:
            self.activity = "nothing to gain now"
        return want

    def _range(
        self, view: View, ahead: list[float], larger: list[float], now_pct: float
    ) -> tuple[float, float]:
        """The SOCs at which it would do, for now, that the cells meet."""
        habit, way = self._habit, self._habit.flow
        if self.converter.dissipates:  # what is bled never comes back, so only the top counts
            return (100.0, 100.0) if habit.heading else (now_pct, now_pct)
        if not (habit.heading or way):
            return now_pct, now_pct
        low_pct, high_pct = min(habit.low_pct, now_pct), max(habit.high_pct, now_pct)
        if not way:
            if not habit.limited(habit.heading):
                return low_pct, high_pct
            return (now_pct, high_pct) if habit.heading > 0 else (low_pct, now_pct)
        end_pct = high_pct if way > 0 else low_pct
        if self._aiming != way:
            self._aiming = 0
            left_h = abs(end_pct - now_pct) * view.cell.capacity_mah / 100 / abs(habit.pack_ma)
            work_h = self._hours(view, _excess(ahead, larger, end_pct, end_pct))
            if _WORK_MARGIN * work_h + _SPARE_H > left_h:
                self._aiming = way
        return (end_pct, end_pct) if self._aiming and habit.limited(way) else (low_pct, high_pct)

    def _sag_pct(self, view: View, end_pct: float) -> float:
        """The points of SOC that the nominal resistance costs at the end of a discharge."""
        loaded_mv, drop_mv = [], 0.0
        for soc in (end_pct + _SAG_ABOVE_PCT, max(0.0, end_pct - _SAG_BELOW_PCT)):
            drop_mv = -self._habit.pack_ma * sum(view.cell.resistances_ohm(soc, view.cold_dc))
            loaded_mv.append(view.cell.ocv_and_gap_mv(soc)[0] - drop_mv)
        rise_mv = max(loaded_mv[0] - loaded_mv[1], _LEAST_RISE_MV)
        return clamp((_SAG_ABOVE_PCT + _SAG_BELOW_PCT) * drop_mv / rise_mv, 0.0, _MOST_SAG_PCT)

    def _level(self, excess: list[float]) -> float:
        """The excess at which all will meet soonest. The stack's return moves all alike."""
        give_a, take_a, _ = self._rates_a
        if take_a <= 0 or give_a <= 0:
            return min(excess) if take_a <= 0 else max(excess)
        if self.converter.lane(0, True) == self.converter.lane(1, True):
            return 0.0
        return (max(excess) * take_a + min(excess) * give_a) / (give_a + take_a)

    def _work(self, excess: list[float], level: float) -> list[float]:
        """What each cell's channel must take out of it."""
        return [pct - level for pct in excess]

    def _hours(self, view: View, excess: list[float]) -> float:
        """The work of the busiest lane."""
        converter, (give_a, take_a, _) = self.converter, self._rates_a
        if not converter.selects or max(give_a, take_a) <= 0:
            return _NEVER_H
        lanes = [0.0] * (len(excess) + 1)
        for unit, pct in enumerate(self._work(excess, self._level(excess))):
            if pct:
                lanes[converter.lane(unit, pct > 0)] += abs(pct) / (give_a if pct > 0 else take_a)
        busiest = max(max(lanes), sum(lanes) / converter.most_at_once(view))
        return busiest * view.cell.capacity_mah / (100 * 1000)  # points of mAh, over amperes

    def _choose(self, view: View, excess: list[float], doubt: float) -> list[float]:
        converter, habit, level = self.converter, self._habit, self._level(excess)
        flow = habit.flow
        give_a, take_a, returned_a = self._rates_a
        if flow and self._aiming == flow and give_a > 0 < take_a:
            # A cell that the furthest cannot catch up with in time limits nothing, and can help.
            left_pct = (
                habit.high_pct - max(view.soc_pct)
                if flow > 0
                else min(view.soc_pct) - habit.low_pct
            )
            reach = (
                1000 * (give_a if flow > 0 else take_a) * max(left_pct, 0) / abs(habit.pack_ma)
                + doubt
            )
            level = max(level, max(excess) - reach) if flow > 0 else min(level, min(excess) + reach)
        low_mv, high_mv = min(view.unit_mv), max(view.unit_mv)
        mv_per_a = 1000 * _WORST_CELL * view.series_ohm
        near_empty = flow < 0 and min(view.soc_pct) < habit.low_pct + _NEAR_EMPTY_PCT
        near_full = flow > 0 and max(view.soc_pct) > habit.high_pct - _NEAR_FULL_PCT
        # Under a load, giving helps only through what it returns to the weakest cell.
        may_give = give_a > 0 and (flow >= 0 or returned_a > 0)
        margin = doubt * (_TWO_WAY_MARGIN if give_a > 0 and take_a > 0 else _ONE_WAY_MARGIN)
        want, most = [0.0] * len(excess), [0.0] * (len(excess) + 1)
        for unit, off in enumerate(self._work(excess, level)):
            unit_mv = view.unit_mv[unit]
            # Near an end, our own current must not make a cell the first to reach it.
            if (
                off > margin
                and may_give
                and not (near_empty and unit_mv - give_a * mv_per_a < low_mv)
            ) or (
                off < -margin
                and take_a > 0
                and not (near_full and unit_mv + take_a * mv_per_a > high_mv)
            ):
                want[unit] = -off
            lane = 0 if converter.dissipates else converter.lane(unit, off > 0)
            most[lane] = max(most[lane], abs(want[unit]))
        for unit, effort in enumerate(want):
            if effort:  # where cells share a lane, the furthest off goes first
                share = (
                    abs(effort)
                    / most[0 if converter.dissipates else converter.lane(unit, effort < 0)]
                )
                want[unit] = (1 if effort > 0 else -1) * max(share**_PRIORITY_POWER, _LEAST_EFFORT)
        return want

    def _levelling_helps(self, view: View, excess: list[float]) -> bool:
        """For a circuit that only levels voltages: whether those point the way that we want."""
        habit, mean_mv = self._habit, sum(view.unit_mv) / len(excess)
        spread_mv = (max(view.unit_mv) - min(view.unit_mv)) / view.span
        if spread_mv < self.settings.values["level_mv"] * _UNTELLING_LEVELS:
            return False
        highest, lowest = max(view.soc_pct), min(view.soc_pct)
        on_knee = highest > _KNEE_HIGH_PCT if habit.heading > 0 else lowest < _KNEE_LOW_PCT
        on_knee = on_knee and spread_mv > _KNEE_SPREAD_MV
        if on_knee and habit.heading and habit.limited(habit.heading):
            return True  # on a knee, the voltage is the truth
        return (
            self._working
            and sum([pct * (mv - mean_mv) for pct, mv in zip(excess, view.unit_mv)]) > 0
        )


def _excess(
    ahead: list[float], larger: list[float], low_pct: float, high_pct: float
) -> list[float]:
    """What each cell holds beyond the nearest amount that would do."""
    result = []
    for pct, share in zip(ahead, larger):
        one, other = share * low_pct, share * high_pct
        result.append(pct - (clamp(pct, one, other) if share > 0 else clamp(pct, other, one)))
    return result


POLICY = Planner
