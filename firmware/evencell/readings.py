"""Calibrates a sample and keeps the last plausible value of everything. Allocates nothing."""

from evencell.settings import Settings
from evencell_hal.compat import Json, const
from evencell_hal.loops import all_within, calibrate, copy_to
from evencell_hal.records import BAD_BALANCER, BAD_CELLS, BAD_CURRENT, BAD_TEMPERATURE, Sample

_COLDEST_DC = const(-450)  # past these, a thermistor is open or shorted
_HOTTEST_DC = const(1400)
_FRESH_MS = const(500)  # the longest tick
# No cell that is joined to its monitor reads outside these, in % of its empty and full voltages.
_LOWEST_PCT = const(20)
_HIGHEST_PCT = const(130)
# Of the full voltage: 0.3 V, more than a load moves one cell against the next.
_JUMP_DIVISOR = const(14)
# Readings are still while they stay within their noise. Of the charge limit, 0.5 % is well inside
# the 5 % by which a trip lies over it.
_STILL_MV = const(3)
_STILL_DIVISOR = const(200)
_SUDDEN_MS = const(1000)
_LONGEST_MS = const(3600000)  # timers stop here, so that they stay small integers


def count_up(timer_ms: int, elapsed_ms: int) -> int:
    """A timer that is -1 when idle and starts at 0: one bad sample has lasted no time."""
    return 0 if timer_ms < 0 else min(timer_ms + elapsed_ms, _LONGEST_MS)


class Readings:
    def __init__(self, config: Json, settings: Settings) -> None:
        cells = config["cells"]
        self._settings = settings
        self.stacked: bool = config["stacked_taps"]
        self._lowest_mv: int = config["cell"]["empty_mv"] * _LOWEST_PCT // 100
        self._highest_mv: int = config["cell"]["full_mv"] * _HIGHEST_PCT // 100
        self._jump_mv: int = config["cell"]["full_mv"] // _JUMP_DIVISOR
        self._spare_mv = [0] * cells
        self._changed_at_mv = -1  # the pack voltage when a cell reading last changed
        self.sample = Sample(0, 0, 0)
        self.cell_mv = [0] * cells
        self.cell_dc = [250] * config["thermistors"]
        self.low_mv = self.high_mv = self.sum_mv = self.pack_ma = 0
        # What protection judges: the worse of each reading with and without its calibration.
        self.top_mv = self.bottom_mv = self.charge_ma = self.discharge_ma = 0
        self._sign, self.sign_in_doubt, self.sign_tested = 1, False, False
        self.cold_dc = self.hot_dc = self.balancer_dc = 250
        self.seen = False  # a wholly good sample has arrived
        self.fresh = False  # the last sample was wholly good
        self.blind_ms = -1  # how long samples have not been
        self.implausible = self._sees_jumps = False
        self.odd_cell = 0  # the cell whose reading was implausible
        self.open_tap = -1
        self.mismatch_mv = 0  # between the sum of the cells and the pack voltage
        self.moves = 0  # counts the samples that were not still, so that others can keep their work
        self._is_lean: bool = config.get("lean", False)
        self._still_mv, self._still_ma = [0] * cells, 0
        self._noise_ma: int = config.get("charge_ma", 0) // _STILL_DIVISOR
        # Since any cell reading last changed: how far the pack's voltage has moved, and the most
        # charge that the balancer has moved in one cell, which it counts itself.
        self.frozen_mv = self.unseen_mas = 0

    def validate(self, sample: Sample, elapsed_ms: int) -> None:
        self.sample = sample
        self.implausible = False
        self.odd_cell = 0
        # Between readings that are far apart, a strong balancer can throw two cells apart too.
        self._sees_jumps = self.seen and (elapsed_ms <= _SUDDEN_MS or self.open_tap >= 0)
        self.open_tap = sample.open_tap
        invalid = sample.invalid if sample.age_ms <= _FRESH_MS else ~BAD_BALANCER
        if not invalid & BAD_CURRENT:
            self._take_current(sample)
        if not invalid & BAD_TEMPERATURE:
            self._take_temperatures(sample)
        if not invalid & BAD_CELLS and self.open_tap < 0:
            self._take_cells(sample, not invalid & BAD_CURRENT)
        self.fresh = not (invalid & ~BAD_BALANCER or self.implausible or self.open_tap >= 0)
        if self.fresh:
            self.seen = True
            self.blind_ms = -1
        else:
            self.blind_ms = max(count_up(self.blind_ms, elapsed_ms), sample.age_ms)
        if not self._is_lean and not (
            abs(self.pack_ma - self._still_ma) <= self._noise_ma
            and all_within(self.cell_mv, self._still_mv, _STILL_MV)
        ):
            copy_to(self._still_mv, self.cell_mv)
            self._still_ma = self.pack_ma
            self.moves = self.moves + 1 & 0xFFFFFF  # which stays a small integer

    def temperature_dc(self, cell: int) -> int:
        """The reading of the thermistor nearest to a cell, counted from 0."""
        return self.cell_dc[cell * len(self.cell_dc) // len(self.cell_mv)]

    def doubt_sign(self, in_doubt: bool, tested: bool) -> None:
        """While the current's direction is in doubt, it must keep to the limits of both."""
        self.sign_in_doubt, self.sign_tested = in_doubt, tested

    def _take_current(self, sample: Sample) -> None:
        values = self._settings.values
        sign = -1 if values["current_reversed"] else 1
        if sign != self._sign:  # the user has answered the doubt
            self._sign, self.sign_in_doubt, self.sign_tested = sign, False, False
        raw_ma = sign * sample.pack_ma
        pack_ma = raw_ma - sign * values["current_offset_ma"]
        pack_ma += pack_ma // 100 * (values["current_gain_ppm"] // 10) // 1000
        self.pack_ma = pack_ma
        self.charge_ma, self.discharge_ma = max(pack_ma, raw_ma), -min(pack_ma, raw_ma)
        if self.sign_in_doubt:
            self.charge_ma = self.discharge_ma = max(self.charge_ma, self.discharge_ma)

    def _take_temperatures(self, sample: Sample) -> None:
        cold_dc, hot_dc, board_dc = min(sample.cell_dc), max(sample.cell_dc), sample.balancer_dc
        if min(cold_dc, board_dc) < _COLDEST_DC or max(hot_dc, board_dc) > _HOTTEST_DC:
            self.implausible = True
            return
        self.cold_dc, self.hot_dc, self.balancer_dc = cold_dc, hot_dc, board_dc
        copy_to(self.cell_dc, sample.cell_dc)

    def _take_cells(self, sample: Sample, has_pack_mv: bool) -> None:
        cell_mv, settings = self._spare_mv, self._settings
        if settings.calibrated:
            calibrate(sample.cell_mv, cell_mv, settings.gain_ppm, settings.offset_mv, self.stacked)
        else:
            copy_to(cell_mv, sample.cell_mv)
        low_mv, high_mv = min(cell_mv), max(cell_mv)
        if self._sees_jumps and high_mv - low_mv > self._jump_mv:
            self._find_open_tap(cell_mv)
        if self.open_tap >= 0:
            return
        if low_mv < self._lowest_mv or high_mv > self._highest_mv:
            self.implausible = True
            self.odd_cell = cell_mv.index(low_mv if low_mv < self._lowest_mv else high_mv) + 1
            return
        self.low_mv, self.high_mv, self.sum_mv = low_mv, high_mv, sum(cell_mv)
        if settings.calibrated:
            low_mv, high_mv = min(low_mv, min(sample.cell_mv)), max(high_mv, max(sample.cell_mv))
        self.bottom_mv, self.top_mv = low_mv, high_mv
        if cell_mv != self.cell_mv:
            self._changed_at_mv, self.unseen_mas = -1, 0
        if has_pack_mv:
            if self._changed_at_mv < 0:
                self._changed_at_mv = sample.pack_mv
            self.frozen_mv = abs(sample.pack_mv - self._changed_at_mv)
            self.mismatch_mv = abs(sample.pack_mv - self.sum_mv)
        self._spare_mv, self.cell_mv = self.cell_mv, cell_mv

    def _find_open_tap(self, cell_mv: list[int]) -> None:
        """A floating tap throws its two cells apart at once, which no load can do."""
        below_mv = 0
        for index in range(len(cell_mv)):
            jump_mv = cell_mv[index] - self.cell_mv[index]
            if min(below_mv, jump_mv) < -self._jump_mv and max(below_mv, jump_mv) > self._jump_mv:
                self.open_tap = index
            below_mv = jump_mv
