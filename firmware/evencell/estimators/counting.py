"""Charge counting in integers, from a first reading of the voltage. Other estimators add to it."""

from math import exp

from evencell.cell import Cell
from evencell.events import EventLog
from evencell.readings import Readings
from evencell_hal.compat import Json, clamp, const
from evencell_hal.loops import add_to

PPB_PER_PCT = const(10000000)  # SOC is held in parts per billion: 32-bit floats lose small steps
UAS_PER_PCT_MAH = const(36000)  # microampere-seconds in a point of one mAh
MOST_SIGMA_PCT = 30.0  # that of an SOC that could be anywhere from 0 to 100
ANCHOR_SIGMA_PCT = 0.5  # how well a cell at full or empty is known
_GOOD_SENSOR_HOURS = const(1000)  # a good sensor is off by C/1000 at most
_DEAD_LINK_DIVISOR = const(4)  # of the pack's voltage: no load or charger works under this
_UNSHARED_PCT = const(6)  # from this sigma up, none of it is common
_LEAST_UNSHARED = 0.3
_MEAN_MS = const(40000)  # longer than a load's pulses
_DRIFT_DIVISOR = const(5)  # of a calibrated offset: how far it moves with temperature
_GAIN_ERROR = 0.01  # of the charge counted: the shunt's tolerance, and the capacity's

# A cell is full or empty within half a point of its curve's end, and a little more at the top,
# where a charger's tail current leaves it.
_FULL_PCT = 99.3
_EMPTY_PCT = 0.5
_ANCHOR_HOURS = const(12)  # under C/12, the drop that we correct for is too small to mislead
_ANCHOR_COLDEST_DC = const(150)  # a colder cell shows its empty voltage with charge still in it
_REARM_DIVISOR = const(100)  # of the full voltage: so far from an end, it may count again
_QUICK_PAIRS = const(2)  # of RC pairs; slower ones have not settled by the end of any charge
_SOC_ROUNDS = const(2)  # resistance depends on the SOC that is being sought, but only a little
_OVERRUN_PCT = const(1)  # past 0 and 100, so that noise at an end is not counted one way only

_SWITCHES_OPEN_MS = const(2000)  # blind for so long, protection has stopped the current
_LAG_STEP_MS = const(1000)  # the RC pairs are stepped so often: well within the quickest
_FADED_MA = 0.01  # a lagged current under this is dropped, to spare the work
_JUMP_PCT = 0.5  # a correction that a user would see, and so is logged
_JUMPS_APART_S = const(60)  # or one recalibration would fill the log

# A saved SOC is believed if the voltage is within what the model's error (counted twice), the
# hysteresis and the load before the reset explain, and within this besides.
_RESUME_ROOM_PCT = const(3)
_RESUME_LOAD_HOURS = const(2)  # the load may have been C/2 since the state was saved
_TELLING_SIGMA_PCT = const(5)  # a voltage that places a cell this well may add to our doubt


def hundredths(values: list[float]) -> list[int]:
    return [round(value * 100) for value in values]


class Window:
    """Sums over a few ticks. Charge is in microampere-seconds."""

    def __init__(self, cells: int, pairs: int) -> None:
        self.elapsed_ms = self.pack_uas = self.samples = self.sum_ma = self.sum_size_ma = 0
        self.balance_uas = [0] * cells
        self.sum_mv = [0] * cells
        self.sum_lagged_ma = [0.0] * pairs


class Counting:
    """Ticks only add to a window. A closed window is worked off a few cells each tick."""

    window_ms = 1000
    logs_jumps = True
    works_later = False  # closed windows are left to `catch_up`
    channel_mv = 0  # how much more the monitor's channels differ than an LTC6811's: one sigma
    balancer_doubt = 0  # likewise for the balancer's current, as a share

    def __init__(self, cell: Cell, readings: Readings, events: EventLog) -> None:
        cells, pairs = len(readings.cell_mv), len(cell.tau_s)
        self.cell = cell
        self.readings = readings
        self.events = events
        self.ready = False
        self.soc_ppb = [0] * cells
        self.sigma_pct = [MOST_SIGMA_PCT] * cells
        self.capacity_mah = [float(cell.capacity_mah)] * cells
        self.capacity_sigma = [0.0] * cells  # as a fraction
        self.resistance_scale = [1.0] * cells
        self.mean_ma = 0.0  # into the cells, over the last minute or so
        self.misfit = False  # the cell file has been found not to fit
        self.offset_ma = 0.0  # what the sensor reads too high, with the drain that it cannot see
        self.error_ma = cell.capacity_mah / _GOOD_SENSOR_HOURS  # the most that it should
        self.unseen_ma = 0.0  # how far that drain may be from what is counted of it
        self._supply_uw = 0  # the board's own draw, which passes the shunt by
        # A tally, in points of the nominal capacity.
        self.passed_pct = 0.0  # what the pack's current has put into every cell
        self.balanced_pct = [0.0] * cells  # what the balancer has put into each
        self.balancing_pct = 0.0  # what it has moved either way, in a typical cell
        self._anchored = [False] * cells
        self._full_mv = sum(cell.ocv_and_gap_mv(_FULL_PCT))
        self._empty_mv = cell.ocv_and_gap_mv(_EMPTY_PCT)[0] - cell.ocv_and_gap_mv(_EMPTY_PCT)[1]
        self._logged_s = -_JUMPS_APART_S
        self._recalled: Json | None = None  # until the first readings can vouch for it
        self._recalled_is_stale = False
        # The current through each RC pair's resistor: the pack's part, and each cell's own.
        self._lagged_ma = [0.0] * pairs
        self.lagged_balance_ma = [[0.0] * pairs for _ in range(cells)]
        self._rise_ms, self._rise = 0, [0.0] * pairs
        self._open = self._closed = Window(cells, pairs)
        self._next = cells
        self._unworked_ms = 0  # since `catch_up` last ran
        # Not yet in the open window: the balancer's current, which seldom changes, and its time;
        self._balance_ma: list[int] | None = None
        self._balance_ms = 0
        # and for the RC pairs, the time, the charge and the good samples.
        self._lag_ms = self._lag_uas = self._lag_samples = 0

    def update(self, balance_ma: "list[int] | None", elapsed_ms: int) -> None:
        """`balance_ma` is what the balancer was expected to put into each cell, if it ran."""
        readings, cells = self.readings, len(self.soc_ppb)
        if not self.ready:
            if readings.fresh:
                self._doubt_sensor()
                self.start()
            return
        self._gather(balance_ma, elapsed_ms)
        if self._open.elapsed_ms >= self.window_ms:
            self._gather_balance()
            self._gather_lags()
            self._work_off(cells)
            self._closed, self._next = self._open, 0
            mean_ma = self._closed.pack_uas / self._closed.elapsed_ms - self.offset_ma
            self.mean_ma += (mean_ma - self.mean_ma) * min(1, self._closed.elapsed_ms / _MEAN_MS)
            self.passed_pct += self._closed.pack_uas / (UAS_PER_PCT_MAH * self.cell.capacity_mah)
            self._open = Window(cells, len(self._rise))
        self._unworked_ms += elapsed_ms
        if not self.works_later:
            self.catch_up()

    def catch_up(self) -> bool:
        """Work off some of the closed window. Returns whether any was left."""
        elapsed_ms, self._unworked_ms = self._unworked_ms, 0
        if not self._has_work():
            return False
        # At twice the pace that is needed, so that a late tick cannot leave work over.
        self._work_off(1 + 2 * len(self.soc_ppb) * elapsed_ms // self.window_ms)
        return True

    def soc_pct(self) -> list[float]:
        """Each cell's SOC now, with the charge that is counted but not yet worked off."""
        self._gather_balance()
        now, closed, result = self._open, self._closed, []
        for index, soc_ppb in enumerate(self.soc_ppb):
            waiting_uas = now.pack_uas + now.balance_uas[index]
            if index >= self._next:
                waiting_uas += closed.pack_uas + closed.balance_uas[index]
            soc = soc_ppb / PPB_PER_PCT + waiting_uas / (UAS_PER_PCT_MAH * self.capacity_mah[index])
            result.append(0.0 if soc < 0 else 100.0 if soc > 100 else soc)
        return result

    def usable_mah(self, socs: "list[float] | None" = None) -> tuple[float, float]:
        """What the pack can give until one cell is empty, and take until one is full."""
        held = [soc * mah / 100 for soc, mah in zip(socs or self.soc_pct(), self.capacity_mah)]
        return min(held), min([mah - part for mah, part in zip(self.capacity_mah, held)])

    def apart_pct(self) -> list[float]:
        """Each SOC's sigma against the others. A small sigma is mostly common to all cells."""
        return [
            sigma * clamp(sigma / _UNSHARED_PCT, _LEAST_UNSHARED, 1) for sigma in self.sigma_pct
        ]

    def start(self) -> None:
        """Begin blind, from one reading."""
        for index, cell_mv in enumerate(self.readings.cell_mv):
            self.set_soc(index, self.voltage_soc_pct(index, cell_mv, self.readings.pack_ma))
            self.sigma_pct[index] = self.voltage_sigma_pct(index)
        self.ready = True

    def restore(self, soc_pct: list[float], sigma_pct: list[float]) -> None:
        """Begin from a known state."""
        for index, soc in enumerate(soc_pct):
            self.set_soc(index, soc)
        self.sigma_pct = list(sigma_pct)
        self.ready = True

    def save(self) -> Json:
        """What is worth keeping through a reset."""
        if self._recalled or not self.ready:
            return dict(self._recalled or {})
        return {
            "cell": [self.cell.capacity_mah, self.cell.full_mv],
            "pack_ma": self.readings.pack_ma,
            "soc_bp": hundredths(self.soc_pct()),
            "sigma_bp": hundredths(self.sigma_pct),
            "capacity_mah": [round(mah) for mah in self.capacity_mah],
            "capacity_sigma_bp": [round(10000 * sigma) for sigma in self.capacity_sigma],
            "resistance_pct": hundredths(self.resistance_scale),
            "offset_bp_h": round(10000 * self.offset_ma / self.cell.capacity_mah),
        }

    def recall(self, saved: Json, stale: bool) -> None:
        """Hold what `save` gave for `resume`, unless it was of another pack."""
        if saved.get("cell") == [self.cell.capacity_mah, self.cell.full_mv]:
            if len(saved["soc_bp"]) == len(self.soc_ppb):
                self._recalled, self._recalled_is_stale = saved, stale

    def resume(self) -> None:
        """Put the recalled state in place of the blind start, unless the voltages contradict it."""
        saved = self._recalled
        if saved is None or not self.ready:
            return
        self._recalled, blind_pct = None, self.soc_pct()
        socs = [bp / 100 for bp in saved["soc_bp"]]
        sigmas = [max(ANCHOR_SIGMA_PCT, bp / 100) for bp in saved["sigma_bp"]]
        for index, soc in enumerate(socs):
            if self._contradicts(index, soc, saved["pack_ma"]):
                self.events.add("soc_dropped", "", index + 1)
                return
            if self._recalled_is_stale:
                sigmas[index] = max(sigmas[index], self.sigma_pct[index])
            if self.voltage_sigma_pct(index) < _TELLING_SIGMA_PCT:  # the two lie in one 95 % band
                sigmas[index] = max(sigmas[index], abs(blind_pct[index] - soc) / 2)
        self.capacity_mah = [float(mah) for mah in saved["capacity_mah"]]
        self.capacity_sigma = [bp / 10000 for bp in saved["capacity_sigma_bp"]]
        self.resistance_scale = [pct / 100 for pct in saved["resistance_pct"]]
        most_ma = self.error_ma + 2 * self.unseen_ma  # an earlier release may have found far more
        self.offset_ma = clamp(
            saved["offset_bp_h"] * self.cell.capacity_mah / 10000, -most_ma, most_ma
        )
        self.restore(socs, sigmas)

    def restart_tally(self) -> None:
        """Count the charge that moves from now on."""
        self.passed_pct = 0.0
        self.balanced_pct, self.balancing_pct = [0.0] * len(self.soc_ppb), 0.0

    def count_supply(self, supply_mw: int, doubt_mw: int = 0) -> None:
        self._supply_uw = 1000 * supply_mw
        self.unseen_ma = 1000 * doubt_mw / (self.cell.full_mv * len(self.soc_ppb))

    def unrelaxed_mv(self, index: int, soc_pct: float) -> float:
        """The size of the voltages that recent currents have left in a nominal cell."""
        ohms = self.cell.resistances_ohm(soc_pct, self.readings.temperature_dc(index))
        total_mv = abs(self.readings.pack_ma) * ohms[0]
        for pair, balance_ma in enumerate(self.lagged_balance_ma[index]):
            total_mv += (abs(self._lagged_ma[pair]) + abs(balance_ma)) * ohms[pair + 1]
        return total_mv

    def doubt(self, sigma_pct: float) -> None:
        """Charge of about this much has passed uncounted."""
        self.sigma_pct = [min(MOST_SIGMA_PCT, sigma + sigma_pct) for sigma in self.sigma_pct]

    def set_soc(self, index: int, soc_pct: float) -> None:
        self.soc_ppb[index] = int(clamp(soc_pct, 0.0, 100.0) * PPB_PER_PCT)

    def shift(self, index: int, change_pct: float) -> None:
        """Correct a cell's SOC, and log a jump."""
        soc_ppb = self.soc_ppb[index] + round(change_pct * PPB_PER_PCT)
        lowest_ppb = -_OVERRUN_PCT * PPB_PER_PCT
        self.soc_ppb[index] = max(lowest_ppb, min(soc_ppb, 100 * PPB_PER_PCT - lowest_ppb))
        if abs(change_pct) > _JUMP_PCT and self.logs_jumps:
            if self.events.time_s >= self._logged_s + _JUMPS_APART_S:
                self._logged_s = self.events.time_s
                self.events.add("recalibrated", "", index + 1, round(100 * change_pct))

    def voltage_soc_pct(self, index: int, cell_mv: float, pack_ma: float) -> float:
        """Lee, Choi and Kang, eq. 5: OCV = V - I (Ri + Rd).

        The balancer is paused for a scan, so its current leaves only the RC pairs' voltage.
        """
        cell, soc = self.cell, self.cell.soc_pct(cell_mv)
        for _ in range(_SOC_ROUNDS):
            ohms = cell.resistances_ohm(soc, self.readings.temperature_dc(index))
            drop_mv = pack_ma * sum(ohms)
            for pair, lagged_ma in enumerate(self.lagged_balance_ma[index]):
                drop_mv += lagged_ma * ohms[pair + 1]
            soc = cell.soc_pct(cell_mv - drop_mv)
        return soc

    def voltage_sigma_pct(self, index: int) -> float:
        """How far hysteresis and a doubtful resistance could move a voltage-based SOC."""
        cell, soc = self.cell, self.soc_ppb[index] / PPB_PER_PCT
        ohms = cell.resistances_ohm(soc, self.readings.temperature_dc(index))
        ocv_mv, gap_mv = cell.ocv_and_gap_mv(soc)
        drop_mv = abs(self.readings.pack_ma) * sum(ohms)  # which may be off by half
        return cell.doubt_pct(ocv_mv, cell.error_mv + gap_mv + drop_mv / 2)

    def correct(self, index: int, window: Window, moved_pct: float, anchor_pct: float) -> float:
        """The points to add to a cell's counted SOC. `anchor_pct` is its known SOC, or -1."""
        if anchor_pct >= 0:
            self.sigma_pct[index] = ANCHOR_SIGMA_PCT
            return anchor_pct - self.soc_ppb[index] / PPB_PER_PCT
        drift_uas = (self.error_ma + self.unseen_ma) * window.elapsed_ms / 2
        sigma_pct = self.sigma_pct[index] + abs(moved_pct) * _GAIN_ERROR
        sigma_pct += drift_uas / (UAS_PER_PCT_MAH * self.cell.capacity_mah)
        self.sigma_pct[index] = min(MOST_SIGMA_PCT, sigma_pct)
        return 0.0

    def _doubt_sensor(self) -> None:
        """At a start the switches are open. If the load is dead too, any current is an error."""
        readings = self.readings
        # These two differ by the calibration. A sensor that needs much of it also drifts.
        self.error_ma += (readings.charge_ma + readings.discharge_ma) / _DRIFT_DIVISOR
        if _DEAD_LINK_DIVISOR * readings.sample.link_mv < readings.sum_mv:
            self.error_ma = max(self.error_ma, abs(readings.pack_ma))

    def _contradicts(self, index: int, soc_pct: float, before_ma: int) -> bool:
        cell, readings = self.cell, self.readings
        ohms = cell.resistances_ohm(soc_pct, readings.temperature_dc(index))
        load_ma = max(abs(before_ma), abs(readings.pack_ma), cell.capacity_mah / _RESUME_LOAD_HOURS)
        room_mv = 2 * cell.error_mv + cell.ocv_and_gap_mv(soc_pct)[1] + load_ma * sum(ohms[1:])
        rest_mv = readings.cell_mv[index] - readings.pack_ma * ohms[0]
        low_pct, high_pct = cell.soc_pct(rest_mv - room_mv), cell.soc_pct(rest_mv + room_mv)
        return not low_pct - _RESUME_ROOM_PCT <= soc_pct <= high_pct + _RESUME_ROOM_PCT

    def _anchor_pct(self, index: int, window: Window) -> float:
        """100 or 0 as a cell arrives at full or empty under a light load; otherwise -1."""
        if not window.samples:
            return -1.0
        cell_mv, pack_ma = window.sum_mv[index] / window.samples, window.sum_ma / window.samples
        if self._empty_mv < cell_mv < self._full_mv:
            margin_mv = self._full_mv / _REARM_DIVISOR
            if self._empty_mv + margin_mv < cell_mv < self._full_mv - margin_mv:
                self._anchored[index] = False
            return -1.0
        full = cell_mv >= self._full_mv
        # A hard-worked cell shows its empty voltage with much charge still in it.
        loads_ma = [pack_ma] + (self._lagged_ma[:_QUICK_PAIRS] if full else self._lagged_ma)
        loaded = max([abs(ma) for ma in loads_ma]) > self.cell.capacity_mah / _ANCHOR_HOURS
        if self._anchored[index] or loaded:
            return -1.0
        if not full and self.readings.temperature_dc(index) < _ANCHOR_COLDEST_DC:
            return -1.0
        soc = self.voltage_soc_pct(index, cell_mv, pack_ma)
        self._anchored[index] = soc >= _FULL_PCT if full else soc <= _EMPTY_PCT
        return 100.0 * full if self._anchored[index] else -1.0

    def _rises(self, elapsed_ms: int) -> list[float]:
        if elapsed_ms != self._rise_ms:
            self._rise_ms = elapsed_ms
            self._rise = [1 - exp(-elapsed_ms / (1000 * tau)) for tau in self.cell.tau_s]
        return self._rise

    def _gather(self, balance_ma: "list[int] | None", elapsed_ms: int) -> None:
        window, readings = self._open, self.readings
        pack_ma, fresh = readings.pack_ma, readings.fresh
        if readings.blind_ms > _SWITCHES_OPEN_MS:
            pack_ma = 0
        window.elapsed_ms += elapsed_ms
        supply_ua = self._supply_uw * 10 // max(readings.sum_mv // 100, 1)
        window.pack_uas += pack_ma * elapsed_ms - supply_ua * elapsed_ms // 1000
        if balance_ma != self._balance_ma:
            self._gather_balance()
            self._balance_ma = balance_ma and list(balance_ma)
        self._balance_ms += elapsed_ms
        self._lag_ms += elapsed_ms
        self._lag_uas += pack_ma * elapsed_ms
        if fresh:
            self._lag_samples += 1
            window.samples += 1
            window.sum_ma += pack_ma
            window.sum_size_ma += abs(pack_ma)
            add_to(window.sum_mv, readings.cell_mv)
        if self._lag_ms >= _LAG_STEP_MS:
            self._gather_lags()

    def _gather_balance(self) -> None:
        balance_ma, time_ms, self._balance_ms = self._balance_ma, self._balance_ms, 0
        if balance_ma and time_ms:
            balance_uas = self._open.balance_uas
            for index in range(len(balance_uas)):
                balance_uas[index] += balance_ma[index] * time_ms

    def _gather_lags(self) -> None:
        time_ms, samples, lagged_ma = self._lag_ms, self._lag_samples, self._lagged_ma
        if not time_ms:
            return
        mean_ma, sums_ma = self._lag_uas / time_ms, self._open.sum_lagged_ma
        self._lag_ms = self._lag_uas = self._lag_samples = 0
        for pair, rise in enumerate(self._rises(time_ms)):
            change_ma = (mean_ma - lagged_ma[pair]) * rise
            if samples:  # which lay evenly along that change, with the last at its end
                sums_ma[pair] += samples * lagged_ma[pair] + (samples + 1) / 2 * change_ma
            lagged_ma[pair] += change_ma

    def _has_work(self) -> bool:
        return self._next < len(self.soc_ppb)

    def _work_off(self, count: int) -> None:
        window, first = self._closed, self._next
        self._next = min(first + count, len(self.soc_ppb))
        for index in range(first, self._next):
            balance_uas, lagged_ma = window.balance_uas[index], self.lagged_balance_ma[index]
            if balance_uas or any(lagged_ma):
                mean_ma = balance_uas / window.elapsed_ms
                balanced_pct = balance_uas / (UAS_PER_PCT_MAH * self.cell.capacity_mah)
                self.balanced_pct[index] += balanced_pct
                # Twice the mean: what one cell gives, the others take.
                self.balancing_pct += 2 * abs(balanced_pct) / len(self.soc_ppb)
                for pair, rise in enumerate(self._rises(window.elapsed_ms)):
                    now_ma = lagged_ma[pair] + (mean_ma - lagged_ma[pair]) * rise
                    lagged_ma[pair] = now_ma if abs(now_ma) > _FADED_MA else 0.0
            moved_uas = window.pack_uas + balance_uas - self.offset_ma * window.elapsed_ms
            moved_pct = moved_uas / (UAS_PER_PCT_MAH * self.capacity_mah[index])
            if moved_pct > 0:
                moved_pct *= self.cell.acceptance(self.soc_ppb[index] / PPB_PER_PCT)
            self.soc_ppb[index] += round(moved_pct * PPB_PER_PCT)
            self.shift(
                index, self.correct(index, window, moved_pct, self._anchor_pct(index, window))
            )


ESTIMATOR = Counting
