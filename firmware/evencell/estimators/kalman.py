"""Corrects the counted charge by the cells' voltages: Plett's bar-delta filtering.

One filter follows the pack's typical cell, and a small one for each cell how it differs from that.
An update predicts, compares each cell with the model, corrects the pack, and then each cell.
"""

from math import exp, sqrt

from evencell.cell import Cell
from evencell.estimators.apart import ApartFilter
from evencell.estimators.comparison import Comparison, Unpacked
from evencell.estimators.counting import (
    ANCHOR_SIGMA_PCT,
    MOST_SIGMA_PCT,
    PPB_PER_PCT,
    UAS_PER_PCT_MAH,
    Counting,
    Window,
)
from evencell.estimators.pack import AXIS, CAPACITY, DRAIN, OFFSET, SERIES, SOC, PackFilter
from evencell.estimators.tuning import BLIND_ERRORS, BLIND_SHARE, OFFSET_SHARE, START_RATE
from evencell.events import EventLog
from evencell.readings import Readings
from evencell_hal.compat import Any, clamp, const

# Nothing new can be learned until the load varies by C/20, so much charge has passed, or a voltage
# has moved: far, as on a knee, or past its noise in five minutes or more.
_STEP_HOURS = const(20)
_DUE_PCT = 0.75
_KNEE_MV = const(20)
_DRIFTED_MV = const(3)
_DUE_H = 0.08
_SLOW_MS = const(600000)  # the time constant of the diffusion that a cell file leaves out
_EARLY_MS = const(1000000)  # a start under load had about this time's mean load before it too
_LEANING_HOURS = const(40)  # and C/40 of that has taken the hysteresis all the way
_FILLED_PCT = const(97)  # a cell that is above this was last charged
_FLAT_PCT = const(80)  # a voltage that allows so wide a span of SOC says only "in the middle"
_APART_PCT = const(5)  # how far the cells of an unknown pack lie from its typical one
_APART_MV = const(3)  # and how far their curves do
_APART_SHARE = 0.3  # and their hysteresis and drops
# At rest, the sensor shows its offset.
_REST_MS = const(120000)  # no pause of a varying load is so steady for so long
_REST_ERRORS = 1.3  # of its stated error, which leaves room for its noise
_LEAK_PCT_H = 0.005  # self-discharge: 3.6 % a month
_KNEES_PCT = (10, 94)  # outside these, a curve is steep
_EMPTY_SIGMA_PCT = 2.5  # where a cell ends depends on its load and its age
_STOPPED_PCT = 50.9  # from the middle: the count stops a point past either end
_LEAST_CAPACITY = 0.3  # of the nominal one
_MOST_CAPACITY = 1.5
_LEAST_RESISTANCE = 0.2  # of the file's
_MOST_RESISTANCE = const(20)
_FEW_CELLS = const(16)  # with more, a board has no room for a whole comparison of each
_MISFIT = 0.5  # a model that has lost this much of its say is reported


class Kalman(Counting):
    window_ms = 20000

    def __init__(self, cell: Cell, readings: Readings, events: EventLog) -> None:
        super().__init__(cell, readings, events)
        self.pack: Any = None
        self.own: list[ApartFilter] = []
        self.hysteresis = [0.0] * len(self.soc_ppb)  # from -1 after a discharge to 1
        self.slow_ma = self.zero_ma = 0.0  # the load as diffusion feels it; the sensor's offset
        self._given_pct = list(self.hysteresis)  # by the balancer, since the last update
        self._since = [0.0] * 3  # likewise, the pack's net and gross points, and hours
        self._ahead = self._since  # the same, since the last prediction
        self._updated_mv = [0] * len(self.soc_ppb)
        self._compared: list[Any] = []  # while an update is under way
        self._typical: Any = None
        self._typical_index, self._typical_mah = 0, 0.0
        self._packs = len(self.soc_ppb) > _FEW_CELLS
        self._due, self._updated_ma = False, 0.0
        self._rested_ms = self._early_ms = 0
        self._low_mv, self._high_mv = [cell.ocv_and_gap_mv(pct)[0] for pct in _KNEES_PCT]

    def start(self) -> None:
        super().start()
        cell, readings, socs, apart_pct = self.cell, self.readings, self.soc_pct(), []
        typical_pct = _median(socs)
        ocv_mv, gap_mv = cell.ocv_and_gap_mv(typical_pct)
        drop_mv = abs(readings.cell_mv[socs.index(typical_pct)] - ocv_mv)
        error_mv = gap_mv + BLIND_ERRORS * (cell.error_mv + drop_mv)
        low_pct, high_pct = cell.soc_pct(ocv_mv - error_mv), cell.soc_pct(ocv_mv + error_mv)
        flat = min(1, (high_pct - low_pct) / _FLAT_PCT) ** 2
        pack_pct = typical_pct + flat * ((low_pct + high_pct) / 2 - typical_pct)
        error_mv = cell.size * _APART_MV + (gap_mv + drop_mv) * _APART_SHARE + self.channel_mv
        for index, soc_pct in enumerate(socs):  # a difference counts as far as it can be seen
            noise = cell.doubt_pct(cell.ocv_and_gap_mv(soc_pct)[0], error_mv) ** 2
            usual = _APART_PCT**2 + ((soc_pct - typical_pct) / 4) ** 2
            self.set_soc(index, pack_pct + (soc_pct - typical_pct) * usual / (usual + noise))
            apart_pct.append(sqrt(usual * noise / (usual + noise)))
        self._begin(BLIND_SHARE * (high_pct - low_pct), apart_pct, START_RATE)
        self.pack.wander(SOC, 4 * self.pack.variance(AXIS))  # or the reading would count twice
        self._early_ms = int(abs(readings.pack_ma) * _STEP_HOURS > cell.capacity_mah)
        for index in range(len(socs)):
            self._apply(index, 0, 0)

    def restore(self, soc_pct: list[float], sigma_pct: list[float]) -> None:
        super().restore(soc_pct, sigma_pct)
        self.hysteresis = [float(soc > _FILLED_PCT) for soc in soc_pct]
        seen_pct = self.apart_pct() or sigma_pct  # by the start that this replaces
        self._begin(max(sigma_pct), [min(a / 2, b) for a, b in zip(sigma_pct, seen_pct)], 0)

    def apart_pct(self) -> list[float]:
        return [sqrt(own.variance(SOC)) for own in self.own]

    def doubt(self, sigma_pct: float) -> None:
        super().doubt(sigma_pct)
        if self.pack:
            self.pack.wander(SOC, sigma_pct * sigma_pct)

    def correct(self, index: int, window: Window, moved_pct: float, anchor_pct: float) -> float:
        """Predict and compare. The corrections follow when every cell has been compared."""
        cell = self.cell
        if index == 0:
            self._follow_load(window)
        uas_per_pct = UAS_PER_PCT_MAH * self.capacity_mah[index]
        self._given_pct[index] += window.balance_uas[index] / uas_per_pct
        # Net charge moves the hysteresis, so brief reversals undo themselves.
        hysteresis = self.hysteresis[index] + moved_pct * cell.hysteresis_rate / 100
        if self._early_ms:
            hysteresis = _LEANING_HOURS * self.slow_ma / cell.capacity_mah
        self.hysteresis[index] = clamp(hysteresis, -1, 1)
        if self._due:
            middle_pct = self._soc_pct(index) - moved_pct * (1 - 1 / window.samples) / 2
            compared = Comparison(self, index, window, middle_pct)
            compared.known_pct = anchor_pct
            self._compared.append(compared.packed() if self._packs else compared)
        elif anchor_pct >= 0:
            self._anchor(index, anchor_pct, ANCHOR_SIGMA_PCT, True)
        return 0.0

    def _begin(self, sigma_pct: float, apart_pct: list[float], before: float) -> None:
        per_ma, typical = 100 / self.cell.capacity_mah, _median(self.resistance_scale)
        offset, drain = OFFSET_SHARE * self.error_ma * per_ma, _LEAK_PCT_H + self.unseen_ma * per_ma
        self.pack = PackFilter(self.cell, (sigma_pct, before, offset, drain))
        self.pack.state[SERIES] = typical - 1
        self.own, self._compared, self._early_ms, self._due = [], [], 0, False
        for index, sigma in enumerate(apart_pct):
            several = len(apart_pct) > 1  # a single cell is the typical one
            self.own.append(
                ApartFilter(several, sigma, self.capacity_sigma[index], self.balancer_doubt)
            )
            self.own[index].state[SERIES] = self.resistance_scale[index] - typical

    def _follow_load(self, window: Window) -> None:
        """Once a window. If an update is due, predict the pack."""
        elapsed_ms, samples = window.elapsed_ms, window.samples
        pack_ma = window.pack_uas / elapsed_ms - self.offset_ma
        rise = 1 - exp(-elapsed_ms / _SLOW_MS)
        if self._early_ms:  # the mean since the start
            self._early_ms += elapsed_ms
            rise = elapsed_ms / self._early_ms
            self._early_ms *= self._early_ms < _EARLY_MS
        self.slow_ma += (pack_ma - self.slow_ma) * rise
        quiet = window.sum_size_ma < _REST_ERRORS * self.error_ma * samples
        self._rested_ms = min(self._rested_ms + elapsed_ms, _REST_MS) * quiet
        moved_pct = pack_ma * elapsed_ms / UAS_PER_PCT_MAH / self.cell.capacity_mah
        step = moved_pct, abs(moved_pct), elapsed_ms / 3600000
        self._since = [a + b * (not self._due) for a, b in zip(step, self._since)]
        self._ahead = [a + b for a, b in zip(step, self._ahead)]
        self._due = samples > 0 and self._has_news(window, pack_ma)
        if self._due or self._ahead[2] > _DUE_H:
            self.pack.predict(*self._ahead)
            self._ahead = [0.0] * 3
            if self._rested_ms == _REST_MS:
                self.pack.rest(window.sum_ma / samples - self.zero_ma, self.error_ma)
            self._apply_pack()

    def _has_news(self, window: Window, pack_ma: float) -> bool:
        """A reading that only repeats the last would make us surer of nothing new."""
        cell, samples, (_, gross_pct, hours) = self.cell, window.samples, self._since
        means_mv = [sum_mv // samples for sum_mv in window.sum_mv]
        moved_mv = max([abs(now - last) for now, last in zip(means_mv, self._updated_mv)])
        varied = abs(pack_ma - self._updated_ma) * samples + window.sum_size_ma - abs(window.sum_ma)
        if (
            varied * _STEP_HOURS > cell.capacity_mah * samples
            or gross_pct + max(max(self._given_pct), -min(self._given_pct)) > _DUE_PCT
            or moved_mv > cell.size * (_DRIFTED_MV if hours > _DUE_H else _KNEE_MV)
        ):
            self._updated_ma, self._updated_mv, self._typical = pack_ma, means_mv, None
            return True
        return False

    def _has_work(self) -> bool:
        return bool(self._compared) or self._next < len(self.soc_ppb)

    def _work_off(self, count: int) -> None:
        # On a board, the pack's correction has a turn of its own: it takes as long as many cells.
        takes_turns = self.works_later and count < len(self.own)
        is_comparing = self._next < len(self.own)
        super()._work_off(count)
        compared = self._compared
        if compared and self._next == len(self.own) and not (takes_turns and is_comparing):
            if not self._typical:
                self._correct_pack()
                if takes_turns:
                    return
            for _ in range(min(count, len(compared))):
                last = compared.pop()
                self._correct_cell(len(compared), Unpacked(last) if self._packs else last)

    def _correct_pack(self) -> None:
        """By the cell with the median error, which no one bad cell can move."""
        pack, errors = self.pack, [c[0] if self._packs else c.error_mv for c in self._compared]
        self._typical_index = errors.index(_median(errors))
        typical = self._compared[self._typical_index]
        self._typical = Unpacked(typical) if self._packs else typical
        pack.correct(self._typical, *self._since[1:])
        self._apply_pack()
        self._typical_mah = _median(self.capacity_mah)
        if pack.misfit >= _MISFIT and not self.misfit:
            self.misfit = True
            self.events.add("cell_misfit")

    def _correct_cell(self, index: int, compared: Any) -> None:
        cell, own, (net_pct, gross_pct, hours) = self.cell, self.own[index], self._since
        given_pct, self._given_pct[index] = self._given_pct[index], 0.0
        if len(self.own) > 1:
            moved_pct = net_pct * cell.capacity_mah / self.capacity_mah[index] + given_pct
            own.predict(moved_pct, given_pct, gross_pct + abs(given_pct), hours)
            own.doubt_capacity(self.capacity_mah[index] / self._typical_mah - 1)
            own.correct(compared, self._typical, self.pack, cell.size)
            self._apply(index, own.take(SOC), own.take(CAPACITY))
        if compared.known_pct >= 0:
            self._anchor(index, compared.known_pct, ANCHOR_SIGMA_PCT, True)
        else:
            self._heed_ends(index, compared)

    def _heed_ends(self, index: int, compared: Any) -> None:
        """A straight line cannot stand for a knee. So a cell on one is placed by its voltage."""
        rest_mv, room_mv = compared.rest_mv, compared.room_mv
        if self._low_mv - room_mv < rest_mv < self._high_mv + room_mv:
            return
        low_pct = self.cell.soc_pct(rest_mv - room_mv)
        high_pct = self.cell.soc_pct(rest_mv + room_mv)
        end_pct, shown_pct = _EMPTY_SIGMA_PCT, (low_pct + high_pct) / 2
        if rest_mv > self._high_mv:  # the range ends at 100 %, so its middle would be too low
            end_pct, shown_pct = ANCHOR_SIGMA_PCT, self.cell.soc_pct(rest_mv)
        sigma_pct = end_pct + (high_pct - low_pct) / 4
        contradicts = not low_pct - end_pct < self._soc_pct(index) < high_pct + end_pct
        # Only until we are as sure as it is, or one reading would count again and again.
        if contradicts or (index == self._typical_index and self.sigma_pct[index] > sigma_pct):
            self._anchor(index, shown_pct, sigma_pct, False)

    def _anchor(self, index: int, known_pct: float, sigma_pct: float, meet: bool) -> None:
        """The pack takes its share of the error. With `meet`, the cell takes all the rest."""
        pack, own, error_pct = self.pack, self.own[index], known_pct - self._soc_pct(index)
        blamed = own if own.variance(SOC) > pack.variance(SOC) else pack
        blamed.allow(SOC, CAPACITY, (error_pct / 2) ** 2 - sigma_pct**2)
        pack.measure((1,), error_pct, sigma_pct**2 + own.variance(SOC))
        self._apply_pack()
        error_pct = meet * (known_pct - self._soc_pct(index))
        own.push(SOC, error_pct)
        own.take(SOC)
        self._apply(index, error_pct, own.take(CAPACITY))

    def _apply_pack(self) -> None:
        pack, ma_per_pct_h = self.pack, self.cell.capacity_mah / 100
        change_pct, share, zero = pack.take(SOC), pack.take(CAPACITY), pack.take(OFFSET)
        self.zero_ma += zero * ma_per_pct_h
        self.offset_ma += (zero + pack.take(DRAIN)) * ma_per_pct_h
        for index in range(len(self.own)):
            self._apply(index, change_pct, share)

    def _apply(self, index: int, change_pct: float, share: float) -> None:
        """Move a cell's estimates, and say how sure they now are."""
        pack, own, nominal_mah = self.pack, self.own[index], self.cell.capacity_mah
        self.shift(index, change_pct)
        # A correction that an end of the count cuts short would come again, and again add to this.
        share *= abs(self._soc_pct(index) - 50) < _STOPPED_PCT
        self.capacity_mah[index] = clamp(
            self.capacity_mah[index] * exp(-clamp(share, -1, 1)),
            _LEAST_CAPACITY * nominal_mah,
            _MOST_CAPACITY * nominal_mah,
        )
        self.sigma_pct[index] = min(MOST_SIGMA_PCT, sqrt(pack.variance(SOC) + own.variance(SOC)))
        self.capacity_sigma[index] = sqrt(own.variance(CAPACITY))
        scale = 1 + pack.sure(SERIES) + own.state[SERIES]
        self.resistance_scale[index] = clamp(scale, _LEAST_RESISTANCE, _MOST_RESISTANCE)

    def _soc_pct(self, index: int) -> float:
        return self.soc_ppb[index] / PPB_PER_PCT


def _median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


ESTIMATOR = Kalman
