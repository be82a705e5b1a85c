"""Finds a dead balancer channel: a working one moves its cell's reading while it runs.

The reading moves by the cell's own current through the cell, and by the current in each of its two
tap wires. It shares those with its neighbours, so now and then they are paused for a scan. So is
every channel whose current returns to the stack through one of those taps.
"""

from evencell.balancer.balancer import Balancer
from evencell.protection.protection import Protection
from evencell.readings import Readings
from evencell.rule import SUSPECTED
from evencell_hal.compat import const

_UNTRIED_VOTES = const(3)  # so that one lucky scan does not clear a channel
_DEAD_VOTES = const(18)  # half a minute of scans more
_ALIVE_VOTES = const(2)  # what one good scan takes away: noise must not add up to a verdict
_RETEST_MS = const(3600000)
_LEAST_MA = const(80)  # a smaller current may be all driver loss, which we know poorly
_LEAST_LIFT_MV = 0.8  # with less, most readings of whole millivolts would not move
_LOW_CELL_SHARE = 0.5  # we know the highest cell's resistance; the lowest may have this much of it
_DEAD_DIVISOR = const(3)  # a dead channel shows under a third of the least that is expected
_IDLE_SHARE = 0.35  # of a cell's current: a neighbour with less cannot cancel its lift
_WIRES_DIVISOR = const(4)  # a cell's wires are no less than this share of those on both sides of it
_MOST_WIRES_MOHM = const(120)  # more is a bad joint, or a current that was more than expected
# Scans for which a cell may run beside its neighbours unjudged: at first, and later.
_FIRST_SCANS = const(10)
_LATER_SCANS = const(250)


class ChannelCheck:
    def __init__(self, readings: Readings, balancer: Balancer, protection: Protection) -> None:
        self._readings, self._balancer, self._protection = readings, balancer, protection
        cells = len(balancer.dead)
        self._wires_mohm = [-1] * cells  # what each cell's two taps have shown, once it ran alone
        self._votes, self._waits = bytearray([_UNTRIED_VOTES] * cells), bytearray(cells)
        self._named: list[int] = []
        self._left_out_ms = 0
        converter = balancer.stages[0].converter
        self._selects, self._least_ma = converter.selects, max(_LEAST_MA, converter.unsure_ma)

    def clear(self) -> None:
        self._votes, self._named = bytearray(len(self._votes)), []
        self._balancer.revive_channels()
        self._report()

    def check(self, elapsed_ms: int = 0) -> None:
        balancer = self._balancer
        sample, expected_ma = self._readings.sample, balancer.scanned_ma
        if any(balancer.dead):
            self._retest(elapsed_ms)
        if balancer.alone >= 0 and not expected_ma:
            balancer.run_alone(-1)
        if not (expected_ma and self._readings.fresh and sample.has_live):
            return
        around_ma = [0] + expected_ma + [0]
        least_ma = max(max(max(expected_ma), -min(expected_ma)) // 2, self._least_ma)
        unmeasured = unsure = -1
        if balancer.alone >= 0:  # it has had its turn, even if it then ran too gently to be judged
            self._waits[balancer.alone] = 0
        for index, cell_ma in enumerate(expected_ma):
            is_gentle = abs(cell_ma) < (self._least_ma if index == balancer.alone else least_ma)
            if is_gentle or not balancer.drives(index, cell_ma):
                continue
            lift_mv = sample.live_mv[index] - sample.cell_mv[index]
            shares = around_ma[index] / cell_ma, around_ma[index + 2] / cell_ma
            is_hidden = index in balancer.crowded and index != balancer.alone
            is_quiet = max(max(shares), -min(shares)) < _IDLE_SHARE
            alone = index == balancer.alone or (is_quiet and not is_hidden)
            self._waits[index] = 0 if alone else min(self._waits[index] + 1, _LATER_SCANS)
            if max(shares) < _IDLE_SHARE and not is_hidden:
                self._judge(index, lift_mv / cell_ma, abs(cell_ma), alone)
            votes, waits = self._votes[index], self._waits[index]
            cleared_at = 0 if index == balancer.alone or waits >= _FIRST_SCANS else _UNTRIED_VOTES
            if self._wires_mohm[index] < 0 and waits >= _FIRST_SCANS:
                unmeasured = index
            elif votes > cleared_at or (waits >= _LATER_SCANS and unsure < 0):
                unsure = index
        balancer.run_alone(unmeasured if unmeasured >= 0 else unsure)

    def _judge(self, index: int, shown_ohm: float, cell_ma: int, alone: bool) -> None:
        """A neighbour that runs the other way adds to a lift: it can clear no suspicion."""
        series_ohm, wires_mohm = self._balancer.series_ohm, self._wires_mohm
        below, above = [
            [mohm for mohm in side if mohm >= 0]
            for side in (wires_mohm[:index], wires_mohm[index + 1 :])
        ]
        known_mohm = max(wires_mohm[index], min(below[-1:] + above[:1] or [0]))
        # Near empty, a few points of charge make far more difference than that share allows.
        cell_ohm = min(series_ohm * _LOW_CELL_SHARE, self._balancer.least_ohm)
        wanted_ohm = cell_ohm + known_mohm / 1000 / _WIRES_DIVISOR
        shows = wanted_ohm * cell_ma >= _LEAST_LIFT_MV
        looks_dead = shows and shown_ohm < wanted_ohm / _DEAD_DIVISOR
        if alone and not (looks_dead and wires_mohm[index] > 0):
            # As if the cell had twice the resistance, so that we never expect too much of wires.
            shown_mohm = max(0, int(1000 * (shown_ohm - 2 * series_ohm)))
            most_mohm = wires_mohm[index] if wires_mohm[index] > 0 else _MOST_WIRES_MOHM
            wires_mohm[index] = min(shown_mohm, most_mohm)
        if looks_dead or alone or not self._selects:
            self._vote(index, looks_dead)

    def _vote(self, index: int, looks_dead: bool) -> None:
        votes = self._votes[index] + (1 if looks_dead else -_ALIVE_VOTES)
        self._votes[index] = max(0, min(votes, _DEAD_VOTES))
        if votes >= _DEAD_VOTES and not self._balancer.dead[index]:
            self._balancer.give_up_channel(index)
        elif votes <= 0 and index in self._named:
            self._named.remove(index)
            self._report()

    def _retest(self, elapsed_ms: int) -> None:
        """Name each channel that is left out, and give them all another try now and then."""
        for index in self._balancer.save():
            if index not in self._named:
                self._named.append(index)
                self._votes[index] = _DEAD_VOTES
                self._report()
        self._left_out_ms += elapsed_ms
        if self._left_out_ms >= _RETEST_MS:
            self._left_out_ms = 0
            self._balancer.revive_channels()

    def _report(self) -> None:
        cell = self._named[-1] + 1 if self._named else 0
        self._protection.warn("channel_dead", SUSPECTED if cell else 0, cell)
