"""Runs the protection table: delays, releases and latches. Integers only; allocates nothing."""

from evencell.events import EventLog
from evencell.readings import Readings, count_up
from evencell.rules import DRAW, EVERYTHING, FEED, Rule
from evencell.settings import Settings
from evencell_hal.compat import const
from evencell_hal.records import BAD_BALANCER

CLEAR = const(0)
WARNING = const(1)
TRIPPED = const(2)
LATCHED = const(3)
STATES = ("clear", "warning", "trip", "latched")

_RELEASE_MS = const(5000)
_RETRY_MS = const(30000)  # an over-current vanishes as the switch opens, which proves nothing
_FORGET_MS = const(600000)


class Protection:
    def __init__(
        self, rules: list[Rule], readings: Readings, settings: Settings, events: EventLog
    ) -> None:
        self.rules = rules
        self._readings = readings
        self._settings = settings
        self._events = events
        self._levels = [0] * len(rules)
        self._calm_ms = 0
        self._booting = True

    def check(self, elapsed_ms: int) -> int:
        """Return the bits of everything that is barred."""
        readings, levels = self._readings, self._levels
        self._measure()
        barred = index = 0
        for rule in self.rules:
            if rule.state or levels[index] > rule.warn:
                # Until the first good sample there is nothing to judge but its absence.
                if readings.seen or rule.bars == EVERYTHING:
                    self._advance(rule, levels[index], elapsed_ms)
                if rule.state >= TRIPPED:
                    barred |= rule.bars
                elif rule.state and rule.bars == EVERYTHING:  # readings in doubt: no gate timing
                    barred |= DRAW | FEED
            index += 1
        self._booting = not readings.seen  # what is wrong at boot must not wait out a delay
        self._forget_trips(elapsed_ms)
        if not readings.fresh or readings.sample.invalid:
            barred |= DRAW | FEED if readings.seen else EVERYTHING
        return barred

    def rule(self, name: str) -> Rule:
        return [rule for rule in self.rules if rule.name == name][0]

    def trip(self, name: str) -> None:
        """For a fault that was found outside the table's own measurements."""
        self._trip(self.rule(name), 0)

    def warn(self, name: str, present: bool) -> None:
        """For a warning whose cause lies outside the table's own measurements."""
        self._levels[self.rules.index(self.rule(name))] = int(present)

    def latch(self, name: str, cell: int = 0) -> None:
        rule = self.rule(name)
        if rule.state != LATCHED or rule.cell != cell:
            rule.state, rule.cell = LATCHED, cell
            self._events.add(name, STATES[LATCHED], cell)

    def clear(self) -> None:
        """The user's reset. A fault whose cause remains stays tripped."""
        for rule in self.rules:
            rule.trips = 0
            if rule.state == LATCHED:
                rule.state, rule.timer_ms = TRIPPED, -1
                self._events.add(rule.name, "cleared", rule.cell)

    def _measure(self) -> None:
        readings, levels = self._readings, self._levels
        # An open tap is reported as that alone, once its own rule has tripped.
        blind_ms = 0 if self.rules[13].state >= TRIPPED else max(readings.blind_ms, 0)
        levels[0] = readings.high_mv
        levels[1] = -readings.low_mv
        levels[2] = readings.sum_mv
        levels[3] = -readings.sum_mv
        levels[4] = levels[6] = readings.pack_ma
        levels[5] = levels[7] = -readings.pack_ma
        levels[8] = levels[10] = readings.hot_dc
        levels[9] = levels[11] = -readings.cold_dc
        levels[12] = readings.balancer_dc
        levels[13] = readings.open_tap + 1
        levels[14] = 0 if readings.implausible else blind_ms
        levels[15] = blind_ms if readings.implausible else 0
        levels[16] = readings.frozen_mv
        levels[17] = readings.mismatch_mv
        levels[18] = readings.sample.invalid & BAD_BALANCER

    def _advance(self, rule: Rule, level: int, elapsed_ms: int) -> None:
        if rule.state == LATCHED:
            return
        if rule.state == TRIPPED:
            retried = rule.unit == "ma" or rule.name == "precharge"
            recovered = level <= rule.release and self._readings.fresh
            rule.timer_ms = count_up(rule.timer_ms, elapsed_ms) if recovered else -1
            if rule.timer_ms >= (_RETRY_MS if retried else _RELEASE_MS):
                self._enter(rule, CLEAR, "released", level)
            return
        if level > rule.trip:
            rule.timer_ms = count_up(rule.timer_ms, elapsed_ms)
            if rule.timer_ms >= rule.delay_ms or (self._booting and rule.bars != EVERYTHING):
                self._trip(rule, level)
                return
        elif rule.timer_ms >= 0:
            # Run down, not reset: a level that dips now and then must still trip.
            rule.timer_ms = max(rule.timer_ms - elapsed_ms, -1)
        if rule.state == CLEAR:
            rule.state, rule.cell = WARNING, self._culprit(rule)
            if rule.warn < rule.trip:
                self._events.add(rule.name, "warning", rule.cell, level * rule.sign)
        elif rule.timer_ms < 0 and level <= rule.warn - (rule.trip - rule.warn) // 2:
            rule.state = CLEAR

    def _trip(self, rule: Rule, level: int) -> None:
        rule.trips += 1
        self._calm_ms = 0
        state = LATCHED if rule.trips >= self._settings.values["latch_trips"] else TRIPPED
        self._enter(rule, state, STATES[state], level)

    def _enter(self, rule: Rule, state: int, word: str, level: int) -> None:
        rule.state, rule.timer_ms = state, -1
        if state:
            rule.cell = self._culprit(rule)
        self._events.add(rule.name, word, rule.cell, level * rule.sign)

    def _culprit(self, rule: Rule) -> int:
        readings = self._readings
        if rule.name == "cell_over":
            return readings.cell_mv.index(readings.high_mv) + 1
        if rule.name == "cell_under":
            return readings.cell_mv.index(readings.low_mv) + 1
        if rule.name == "open_tap":
            return max(readings.open_tap, 1)
        return readings.odd_cell if rule.name == "implausible" else 0

    def _forget_trips(self, elapsed_ms: int) -> None:
        """Trips count as repeated unless ten minutes pass without one."""
        self._calm_ms += elapsed_ms
        if self._calm_ms >= _FORGET_MS:
            self._calm_ms = 0
            for rule in self.rules:
                rule.trips = 0
