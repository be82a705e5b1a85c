"""Charge counting in integers, from a first reading of the voltage. Other estimators add to it."""

from math import exp

from evencell.cell import Cell
from evencell.events import EventLog
from evencell.readings import Readings
from evencell_hal.compat import clamp, const

PPB_PER_PCT = const(10000000)  # SOC is held in parts per billion: 32-bit floats lose small steps


class Window:
    """Sums over a few ticks. Charge is in microampere-seconds."""

    def __init__(self, cells: int, pairs: int) -> None:
        self.elapsed_ms = self.pack_uas = self.samples = self.sum_ma = 0
        self.balance_uas = [0] * cells
        self.sum_mv = [0] * cells
        self.sum_lagged_ma = [0.0] * pairs


class Counting:
    """Ticks only add to a window. A closed window is worked off a few cells each tick."""

    window_ms = 1000
    logs_jumps = True

    def __init__(self, cell: Cell, readings: Readings, events: EventLog) -> None:
        cells, pairs = len(readings.cell_mv), len(cell.tau_s)
        self.cell = cell
        self.readings = readings
        self.events = events
        self.ready = False
        self.soc_ppb = [0] * cells
        self.sigma_pct = [30.0] * cells
        self.capacity_mah = [float(cell.capacity_mah)] * cells
        self.capacity_sigma = [0.0] * cells  # as a fraction
        self.resistance_scale = [1.0] * cells
        self.offset_pct_h = [0.0] * cells  # the current sensor's, as each cell sees it
        self.balanced_pct = [0.0] * cells  # what the balancer has put into each cell
        self.balancing_pct = 0.0  # what it has moved either way, in a typical cell
        self._anchored = [False] * cells
        self._full_mv = cell.ocv_and_gap_mv(99.3)[0] + cell.ocv_and_gap_mv(99.3)[1]
        self._empty_mv = cell.ocv_and_gap_mv(0.5)[0] - cell.ocv_and_gap_mv(0.5)[1]
        self._logged_s = -60
        # The current through each RC pair's resistor: the pack's part, and each cell's own.
        self._lagged_ma = [0.0] * pairs
        self._lagged_balance_ma = [[0.0] * pairs for _ in range(cells)]
        self._rise_ms, self._rise = 0, [0.0] * pairs
        self._open = self._closed = Window(cells, pairs)
        self._next = cells

    def update(self, balance_ma: "list[int] | None", elapsed_ms: int) -> None:
        """`balance_ma` is what the balancer was expected to put into each cell, if it ran."""
        readings, cells = self.readings, len(self.soc_ppb)
        if not self.ready:
            if readings.fresh:
                self.start()
            return
        self._gather(balance_ma, elapsed_ms)
        if self._open.elapsed_ms >= self.window_ms:
            self._work_off(cells)
            self._closed, self._next = self._open, 0
            self._open = Window(cells, len(self._rise))
        self._work_off(1 + 2 * cells * elapsed_ms // self.window_ms)

    def soc_pct(self) -> list[float]:
        """Each cell's SOC now, with the charge that is counted but not yet worked off."""
        now, closed, result = self._open, self._closed, []
        for index, soc_ppb in enumerate(self.soc_ppb):
            waiting_uas = now.pack_uas + now.balance_uas[index]
            if index >= self._next:
                waiting_uas += closed.pack_uas + closed.balance_uas[index]
            soc = soc_ppb / PPB_PER_PCT + waiting_uas / (36000 * self.capacity_mah[index])
            result.append(0.0 if soc < 0 else 100.0 if soc > 100 else soc)
        return result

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

    def doubt(self, sigma_pct: float) -> None:
        """Charge of about this much has passed uncounted."""
        self.sigma_pct = [min(30.0, sigma + sigma_pct) for sigma in self.sigma_pct]

    def set_soc(self, index: int, soc_pct: float) -> None:
        self.soc_ppb[index] = int(clamp(soc_pct, 0.0, 100.0) * PPB_PER_PCT)

    def voltage_soc_pct(self, index: int, cell_mv: float, pack_ma: float) -> float:
        """Lee, Choi and Kang, eq. 5: OCV = V - I (Ri + Rd).

        The balancer is paused for a scan, so its current leaves only the RC pairs' voltage.
        """
        cell, soc = self.cell, self.cell.soc_pct(cell_mv)
        for _ in range(2):  # resistance depends on the SOC that is being sought
            ohms = cell.resistances_ohm(soc, self.readings.temperature_dc(index))
            drop_mv = pack_ma * sum(ohms)
            for pair, lagged_ma in enumerate(self._lagged_balance_ma[index]):
                drop_mv += lagged_ma * ohms[pair + 1]
            soc = cell.soc_pct(cell_mv - drop_mv)
        return soc

    def voltage_sigma_pct(self, index: int) -> float:
        """How far hysteresis and a doubtful resistance could move a voltage-based SOC."""
        cell, soc = self.cell, self.soc_ppb[index] / PPB_PER_PCT
        ohms = cell.resistances_ohm(soc, self.readings.temperature_dc(index))
        ocv_mv, gap_mv = cell.ocv_and_gap_mv(soc)
        doubt_mv = cell.error_mv + gap_mv + abs(self.readings.pack_ma) * sum(ohms) / 2
        return (cell.soc_pct(ocv_mv + doubt_mv) - cell.soc_pct(ocv_mv - doubt_mv)) / 2

    def correct(self, index: int, window: Window, moved_pct: float, anchor_pct: float) -> float:
        """The points to add to a cell's counted SOC. `anchor_pct` is its known SOC, or -1."""
        if anchor_pct >= 0:
            self.sigma_pct[index] = 0.5
            return anchor_pct - self.soc_ppb[index] / PPB_PER_PCT
        self.sigma_pct[index] = min(30.0, self.sigma_pct[index] + abs(moved_pct) * 0.01)
        return 0.0

    def _anchor_pct(self, index: int, window: Window) -> float:
        """100 or 0 as a cell arrives at full or empty under a light load; otherwise -1."""
        if not window.samples:
            return -1.0
        cell_mv, pack_ma = window.sum_mv[index] / window.samples, window.sum_ma / window.samples
        if self._empty_mv < cell_mv < self._full_mv:
            margin_mv = self._full_mv / 100
            if self._empty_mv + margin_mv < cell_mv < self._full_mv - margin_mv:
                self._anchored[index] = False
            return -1.0
        full = cell_mv >= self._full_mv
        # A cold or hard-worked cell shows its empty voltage with much charge still in it.
        loads_ma = [pack_ma] + (self._lagged_ma[:2] if full else self._lagged_ma)
        if self._anchored[index] or max([abs(ma) for ma in loads_ma]) > self.cell.capacity_mah / 12:
            return -1.0
        if not full and self.readings.temperature_dc(index) < 150:
            return -1.0
        soc = self.voltage_soc_pct(index, cell_mv, pack_ma)
        self._anchored[index] = soc >= 99.3 if full else soc <= 0.5
        return 100.0 * full if self._anchored[index] else -1.0

    def _rises(self, elapsed_ms: int) -> list[float]:
        if elapsed_ms != self._rise_ms:
            self._rise_ms = elapsed_ms
            self._rise = [1 - exp(-elapsed_ms / (1000 * tau)) for tau in self.cell.tau_s]
        return self._rise

    def _gather(self, balance_ma: "list[int] | None", elapsed_ms: int) -> None:
        window, readings, lagged_ma = self._open, self.readings, self._lagged_ma
        pack_ma, fresh = readings.pack_ma, readings.fresh
        if readings.blind_ms > 2000:  # the switches are open by now, whatever was last read
            pack_ma = 0
        window.elapsed_ms += elapsed_ms
        window.pack_uas += pack_ma * elapsed_ms
        if balance_ma:
            balance_uas = window.balance_uas
            for index in range(len(balance_uas)):
                balance_uas[index] += balance_ma[index] * elapsed_ms
        for pair, rise in enumerate(self._rises(elapsed_ms)):
            lagged_ma[pair] += (pack_ma - lagged_ma[pair]) * rise
            if fresh:
                window.sum_lagged_ma[pair] += lagged_ma[pair]
        if fresh:
            window.samples += 1
            window.sum_ma += pack_ma
            sum_mv, cell_mv = window.sum_mv, readings.cell_mv
            for index in range(len(sum_mv)):
                sum_mv[index] += cell_mv[index]

    def _work_off(self, count: int) -> None:
        window, first = self._closed, self._next
        self._next = min(first + count, len(self.soc_ppb))
        for index in range(first, self._next):
            balance_uas, lagged_ma = window.balance_uas[index], self._lagged_balance_ma[index]
            if balance_uas or any(lagged_ma):
                mean_ma = balance_uas / window.elapsed_ms
                balanced_pct = balance_uas / (36000 * self.capacity_mah[index])
                self.balanced_pct[index] += balanced_pct
                self.balancing_pct += 2 * abs(balanced_pct) / len(self.soc_ppb)
                for pair, rise in enumerate(self._rises(window.elapsed_ms)):
                    now_ma = lagged_ma[pair] + (mean_ma - lagged_ma[pair]) * rise
                    lagged_ma[pair] = now_ma if abs(now_ma) > 0.01 else 0.0
            moved_pct = (window.pack_uas + balance_uas) / (36000 * self.capacity_mah[index])
            if moved_pct > 0:
                moved_pct *= self.cell.acceptance(self.soc_ppb[index] / PPB_PER_PCT)
            self.soc_ppb[index] += round(moved_pct * PPB_PER_PCT)
            change_pct = self.correct(index, window, moved_pct, self._anchor_pct(index, window))
            soc_ppb = self.soc_ppb[index] + round(change_pct * PPB_PER_PCT)
            self.soc_ppb[index] = max(-PPB_PER_PCT, min(soc_ppb, 101 * PPB_PER_PCT))
            if (
                abs(change_pct) > 0.5
                and self.logs_jumps
                and self.events.time_s >= self._logged_s + 60
            ):
                self._logged_s = self.events.time_s
                self.events.add("recalibrated", "", index + 1, round(100 * change_pct))


ESTIMATOR = Counting
