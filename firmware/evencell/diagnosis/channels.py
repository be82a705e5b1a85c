"""Finds a dead balancer channel: a working one moves its cell's reading while it runs.

The reading moves by the cell's own current through the cell, and by the current in each of its two
tap wires, which it shares with its neighbours. Nothing is assumed of a wire until it has shown it.
"""

from evencell.balancer.balancer import Balancer
from evencell.protection.protection import Protection
from evencell.readings import Readings
from evencell.rule import SUSPECTED
from evencell_hal.compat import const

_DEAD_VOTES = const(15)  # half a minute of scans
_ALIVE_VOTES = const(2)  # what one good scan takes away: noise must not add up to a verdict
_RETEST_MS = const(3600000)
_LEAST_MA = const(80)  # a smaller current may be all driver loss, which we know poorly
_LEAST_LIFT_MV = 1.5  # less than this is lost in two readings of whole millivolts
_LOW_CELL_SHARE = 0.4  # we know the highest cell's resistance; the lowest may have this much of it
_DEAD_DIVISOR = const(3)  # a dead channel shows under a third of the least that is expected
_CLEAR_LIFT_MV = const(3)  # what a tap must add to an idle cell's reading, to be learned from it
_DOMINANT = const(8)  # and its current must be so many times that of the cell's other tap
_UNLEARNED_DIVISOR = const(4)  # no wire is taken to be shorter than this share of the shortest seen
_LEARNING_SCANS = const(4)


class ChannelCheck:
    def __init__(self, readings: Readings, balancer: Balancer, protection: Protection) -> None:
        self._readings, self._balancer, self._protection = readings, balancer, protection
        self._taps_ohm = [0.0] * (len(balancer.dead) + 1)  # 0 until learned
        self._votes = bytearray(len(balancer.dead))
        self._named: list[int] = []
        self._left_out_ms = 0

    def clear(self) -> None:
        self._votes, self._named = bytearray(len(self._votes)), []
        self._balancer.revive_channels()
        self._report()

    def check(self, elapsed_ms: int = 0) -> None:
        sample, expected_ma = self._readings.sample, self._balancer.expected_ma
        if any(self._balancer.dead):
            self._retest(elapsed_ms)
        if not (expected_ma and self._readings.fresh and sample.has_live):
            return
        lifts_mv = [live - quiet for live, quiet in zip(sample.live_mv, sample.cell_mv)]
        around_ma = [0] + expected_ma + [0]
        least_ma = max(max(expected_ma), -min(expected_ma), 2 * _LEAST_MA) // 2
        for index, cell_ma in enumerate(expected_ma):
            if abs(cell_ma) < least_ma:
                self._learn(index, lifts_mv[index], around_ma[index : index + 3], least_ma)
        least_ohm = min([ohm for ohm in self._taps_ohm if ohm] or [0.0]) / _UNLEARNED_DIVISOR
        for index, cell_ma in enumerate(expected_ma):
            if abs(cell_ma) >= least_ma:
                self._judge(index, lifts_mv[index], around_ma[index : index + 3], least_ohm)

    def _learn(self, index: int, lift_mv: int, currents_ma: list[int], least_ma: int) -> None:
        """An idle cell shows the tap that it shares with a busy one. A dead one teaches nothing."""
        cell_ma = currents_ma[1]
        for side in (0, 1):
            tap_ma, other_ma = cell_ma - currents_ma[2 * side], cell_ma - currents_ma[2 - 2 * side]
            if abs(tap_ma) >= max(least_ma, _DOMINANT * abs(other_ma)):
                shown_mv = lift_mv if tap_ma > 0 else -lift_mv
                shown_mv -= abs(cell_ma) * self._balancer.series_ohm
                if shown_mv >= _CLEAR_LIFT_MV:
                    # Up slowly and down at once: only too high a value can accuse a good channel.
                    known_ohm, ohm = self._taps_ohm[index + side], shown_mv / abs(tap_ma)
                    rise_ohm = (ohm - known_ohm) / _LEARNING_SCANS
                    self._taps_ohm[index + side] = min(ohm, known_ohm + rise_ohm)

    def _judge(self, index: int, lift_mv: int, currents_ma: list[int], least_ohm: float) -> None:
        cell_ma = currents_ma[1]
        shown_ohm, wanted_ohm = lift_mv / cell_ma, self._balancer.series_ohm * _LOW_CELL_SHARE
        for side in (0, 1):
            share, tap_ohm = currents_ma[2 * side] / cell_ma, self._taps_ohm[index + side]
            if share > 1 / _DEAD_DIVISOR and (share > 1.1 or (least_ohm and not tap_ohm)):
                return  # a neighbour that runs the same way could cancel a good channel's lift
            shown_ohm += (tap_ohm or least_ohm) * share  # as if the neighbour were idle
            wanted_ohm += tap_ohm or least_ohm
        if wanted_ohm * abs(cell_ma) >= _LEAST_LIFT_MV:
            self._vote(index, shown_ohm < wanted_ohm / _DEAD_DIVISOR)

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
