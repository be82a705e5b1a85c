"""Finds a dead balancer channel: a working one moves its cell's reading while it runs.

The reading moves by the cell's own current through the cell, and by the current in each of its two
tap wires, which it shares with its neighbours.
"""

from evencell.balancer.balancer import Balancer
from evencell.protection.protection import Protection
from evencell.readings import Readings
from evencell_hal.compat import const

_DEAD_VOTES = const(15)  # half a minute of scans
_ALIVE_VOTES = const(2)  # what one good scan takes away: noise must not add up to a verdict
_LEAST_MA = const(80)  # a smaller current may be all driver loss, which we know poorly
_LEAST_LIFT_MV = 0.8  # less than this is lost in a reading of whole millivolts
_LOW_CELL_SHARE = 0.6  # we know the highest cell's resistance; the lowest may have this much of it
_DEAD_DIVISOR = const(3)  # a dead channel shows under a third of the least that is expected
_TEACHING_SHARE = 0.9  # the tap wires' current, in cell currents, from which we learn them
_LEARNING_SCANS = const(20)  # averages out the readings' noise
_MOST_TAP_OHM = 0.2  # more is a bad joint, which must not become what we expect


class ChannelCheck:
    def __init__(self, readings: Readings, balancer: Balancer, protection: Protection) -> None:
        self._readings, self._balancer, self._protection = readings, balancer, protection
        self._tap_ohm = 0.0  # learned: a tap wire's resistance
        self._votes = bytearray(len(balancer.dead))

    def clear(self) -> None:
        self._votes = bytearray(len(self._votes))
        self._balancer.revive_channels()

    def check(self) -> None:
        sample, expected_ma = self._readings.sample, self._balancer.expected_ma
        if not (expected_ma and self._readings.fresh and sample.has_live):
            return
        most_ma = max(max(expected_ma), -min(expected_ma), 2 * _LEAST_MA)
        active = [2 * abs(cell_ma) >= most_ma for cell_ma in expected_ma]
        cell_ohm, last = self._balancer.series_ohm * _LOW_CELL_SHARE, len(expected_ma) - 1
        common_mv, tap_ohm = self._common_mv(expected_ma, active), -1.0
        for index, cell_ma in enumerate(expected_ma):
            if not active[index]:
                continue
            taps_ma = 2 * cell_ma - (expected_ma[index - 1] if index else 0)
            taps_ma -= expected_ma[index + 1] if index < last else 0
            share = taps_ma / cell_ma
            ohm = (sample.live_mv[index] - sample.cell_mv[index] - common_mv) / cell_ma
            own_ohm = ohm - self._tap_ohm * (share - 2)  # less the neighbours' part
            wanted_ohm = cell_ohm + 2 * self._tap_ohm
            shows = share >= 0 and wanted_ohm * abs(cell_ma) >= _LEAST_LIFT_MV
            looks_dead = shows and own_ohm < wanted_ohm / _DEAD_DIVISOR
            self._vote(index, looks_dead)
            if not looks_dead and share > _TEACHING_SHARE:
                # The strongest, so that a dead channel cannot teach it; and as if the cell had
                # twice the least resistance, so that we never expect too much of the wires.
                tap_ohm = max(tap_ohm, (ohm - 2 * cell_ohm) / share, 0.0)
        if tap_ohm >= 0:
            self._tap_ohm += (min(tap_ohm, _MOST_TAP_OHM) - self._tap_ohm) / _LEARNING_SCANS

    def _common_mv(self, expected_ma: list[int], active: list[bool]) -> int:
        """A lone stage's return current moves every reading alike; an idle cell shows how far."""
        sample, common_mv = self._readings.sample, 0
        for index in range(1, len(active) - 1 if len(self._balancer.stages) == 1 else 0):
            alike = expected_ma[index - 1] == expected_ma[index] == expected_ma[index + 1]
            if alike and not active[index]:
                common_mv = sample.live_mv[index] - sample.cell_mv[index]
        return common_mv

    def _vote(self, index: int, looks_dead: bool) -> None:
        votes = self._votes[index] + (1 if looks_dead else -_ALIVE_VOTES)
        self._votes[index] = max(0, min(votes, _DEAD_VOTES))
        if votes >= _DEAD_VOTES and not self._balancer.dead[index]:
            self._balancer.give_up_channel(index)
            self._protection.trip("channel_dead", index + 1)
