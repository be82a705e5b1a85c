"""Learns from each step in the load: a voltage that goes the wrong way, or one that goes too far."""

from evencell.estimators.counting import Counting
from evencell.protection.protection import Protection
from evencell.rule import SUSPECTED
from evencell_hal.compat import Any, const

_STEP_HOURS = const(20)  # C/20 is a step, well clear of the sensor's noise
_STEADY_DIVISOR = const(4)  # of a step: two readings this close did not catch it half done
_WINDOW_MS = const(20000)  # an inverter's ramp
_RENEW_MS = const(1000)  # the readings of a steady load are taken this often
_OLDEST_MS = const(25000)  # readings from before that have drifted too far
_FADING_MS = const(100000)  # the voltage goes on relaxing from earlier steps for about this long
_SUDDEN_MS = const(2000)  # a step that is quicker than this can be judged even on a knee
_KNEE_DIVISOR = const(8)  # of the voltage's range: nearer empty, it falls too fast to tell
_TOP_DIVISOR = const(100)  # of the full voltage: nearer that, it rises too fast, or is held
_LEAST_PACK_MV = const(10)  # more than the noise of either chip
_DRIFT_DC = const(30)  # readings from further apart than this are of different resistances
_SHARP_MS = const(3500)  # over longer, a small cell's voltage also moves further than the others'


class StepCheck:
    def __init__(self, estimator: Counting, protection: Protection, links: Any) -> None:
        self._cell, self._readings = estimator.cell, estimator.readings
        self._protection, self._links = protection, links
        self._shunt = protection.rule("shunt_reversed")
        self._cell_mv: list[int] = []  # with the next two, the readings before the step
        self._pack_ma = self._pack_mv = 0
        self._last_ma = self._age_ms = self._earlier_ma = self._cold_dc = 0

    def clear(self) -> None:
        if self._links:
            self._links.clear()
        self._readings.doubt_sign(False, False)

    def check(self, elapsed_ms: int) -> None:
        readings, least_ma = self._readings, self._cell.capacity_mah // _STEP_HOURS
        pack_ma, last_ma = readings.pack_ma, self._last_ma
        step_ma, self._last_ma = pack_ma - self._pack_ma, pack_ma
        self._age_ms = min(self._age_ms + elapsed_ms, _FADING_MS)
        if readings.sign_in_doubt != bool(self._shunt.state):
            self._protection.warn("shunt_reversed", SUSPECTED * readings.sign_in_doubt)
        if self._cell_mv and abs(readings.cold_dc - self._cold_dc) > _DRIFT_DC:
            self._cell_mv = []
            return
        if not readings.fresh:  # a step that cannot be judged still leaves the voltage relaxing
            self._earlier_ma = max(self._earlier_ma, abs(step_ma))
            return
        # A jolt the other way has left its drift too.
        if (last_ma < self._pack_ma) != (step_ma < 0):
            self._earlier_ma = max(self._earlier_ma, abs(last_ma - self._pack_ma))
        if abs(pack_ma - last_ma) * _STEADY_DIVISOR > max(abs(step_ma), least_ma):
            return
        if abs(step_ma) >= least_ma:
            # Only a start or a stop outweighs the drift that the current itself brings.
            clean_ma = max(3 * self._earlier_ma // 2, abs(pack_ma), abs(self._pack_ma)) // 2
            # In the cold, an earlier step's drift outgrows the step itself within seconds.
            drifting = self._earlier_ma * _STEADY_DIVISOR > abs(step_ma)
            recent = self._age_ms <= (_SHARP_MS if drifting else _OLDEST_MS)
            if self._cell_mv and abs(step_ma) >= clean_ma and recent:
                self._judge(step_ma)
        elif self._cell_mv:
            may_be_ramp = abs(step_ma) * _STEADY_DIVISOR > least_ma
            if self._age_ms < (_WINDOW_MS if may_be_ramp else _RENEW_MS):
                return
        faded_ma = self._earlier_ma * (self._age_ms // 100) // (_FADING_MS // 100)
        self._earlier_ma = max(self._earlier_ma - faded_ma - 1, abs(step_ma))
        self._cell_mv, self._cold_dc, self._age_ms = list(readings.cell_mv), readings.cold_dc, 0
        self._pack_ma, self._pack_mv = pack_ma, readings.sample.pack_mv

    def _judge(self, step_ma: int) -> None:
        readings, cell, way = self._readings, self._cell, 1 if step_ma > 0 else -1
        knee_mv = cell.empty_mv + (cell.full_mv - cell.empty_mv) // _KNEE_DIVISOR
        top_mv = cell.full_mv - cell.full_mv // _TOP_DIVISOR
        both_mv = readings.cell_mv + self._cell_mv
        if self._age_ms > _SUDDEN_MS and (min(both_mv) < knee_mv or max(both_mv) > top_mv):
            return
        moves_mv = [way * (now - before) for now, before in zip(readings.cell_mv, self._cell_mv)]
        typical_mv = sorted(moves_mv)[len(moves_mv) // 2]
        shown_mv = typical_mv * len(moves_mv), way * (readings.sample.pack_mv - self._pack_mv)
        ohm = cell.resistances_ohm(50, readings.hot_dc)[0] * len(moves_mv)
        least_mv = max(_LEAST_PACK_MV, abs(step_ma) * ohm / _STEADY_DIVISOR)
        if max(shown_mv) < -least_mv or min(shown_mv) > least_mv:
            readings.doubt_sign(typical_mv < 0, True)
        if self._links and typical_mv > 0 and self._age_ms <= _SHARP_MS:
            self._links.judge(moves_mv, typical_mv, abs(step_ma))
