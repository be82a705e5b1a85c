"""Runs the table of faults: delays, releases and latches. Integers only; allocates nothing."""

from evencell.events import EventLog
from evencell.readings import Readings, count_up
from evencell.rule import (
    CLEAR,
    DRAW,
    EVERYTHING,
    FEED,
    LATCHED,
    LATCHES,
    LATCHES_UNSAVED,
    RETRIES,
    RETRIES_COUNTED,
    SETTLES,
    STATES,
    TRIPPED,
    WARNING,
    Rule,
    find_rule,
)
from evencell.settings import Settings
from evencell_hal.compat import Row, const

_RELEASE_MS = const(5000)  # so that a value at its release level does not work the switch
_GLITCH_MS = const(500)  # a few lost readings only pause that wait
_RETRY_MS = const(30000)  # lets switches and the precharge resistor cool
_PROMPT_TRIPS = const(2)  # each repeat after so many doubles the wait
_MOST_DOUBLINGS = const(4)  # to eight minutes at most, so that a pack is back within ten
_SETTLE_MS = const(300000)  # by then, a thermistor has caught up with its cell
_SETTLED_DC = const(20)  # inside the trip level: a thermistor's tolerance
_COOLING_SLOWNESS = const(4)  # twice a rating makes four times its heat
_FORGET_MS = const(600000)  # trips count as repeated unless this long passes without one


class Protection:
    def __init__(
        self, rules: list[Rule], readings: Readings, settings: Settings, events: EventLog
    ) -> None:
        self.rules = rules
        self._readings = readings
        self._settings = settings
        self._events = events
        self._levels = [0] * len(rules)  # each rule's value, times its sign
        self._calm_ms = 0
        # A peak in either direction heats the same cells and switches.
        self._heating = self.rule("charge_current"), self.rule("discharge_current")
        self._heat_ms = 0
        self._is_calm = False  # every rule was clear at the last check, and none is reported since
        self._booting = self.doubts_readings = True

    def check(self, elapsed_ms: int) -> int:
        """Return the bits of everything that is barred."""
        readings, levels = self._readings, self._levels
        is_calm = self._measure() and self._is_calm
        if self._heat_ms:
            self._heat_ms = max(0, self._heat_ms - elapsed_ms // _COOLING_SLOWNESS)
        barred = index = 0
        self.doubts_readings, self._is_calm = False, True
        for rule in () if is_calm else self.rules:
            if rule.state or levels[index] > rule.warn:
                self._is_calm = False
                # Until the first good sample there is nothing to judge but its absence.
                if readings.seen or rule.bars == EVERYTHING:
                    self._advance(rule, levels[index], elapsed_ms)
                if rule.state >= TRIPPED or (rule.state and rule.ends == LATCHES):
                    barred |= rule.bars
                if rule.state and rule.bars == EVERYTHING:  # no gate timing, even on a warning
                    barred, self.doubts_readings = barred | DRAW | FEED, True
            index += 1
        self._booting = not readings.seen  # what is wrong at boot must not wait out a delay
        self._forget_trips(elapsed_ms)
        if not readings.fresh or readings.sample.invalid:
            barred |= DRAW | FEED if readings.seen else EVERYTHING
        return barred

    def rule(self, name: str) -> Rule:
        return find_rule(self.rules, name)

    def trip(self, name: str, cell: int = 0) -> None:
        """Report a fault that the table does not measure. Its row says how it ends."""
        if self.rule(name).ends >= LATCHES:
            self.latch(name, cell)
        else:
            self._trip(self.rule(name), self._levels[self.rules.index(self.rule(name))])

    def warn(self, name: str, level: int, cell: int = 0) -> None:
        """Report how sure a suspicion is: 0 ends it, SUSPECTED warns, and PROVEN trips."""
        rule = self.rule(name)
        self._levels[self.rules.index(rule)], self._is_calm = int(level), False
        if level and cell != rule.cell and rule.state != LATCHED:
            rule.state, rule.cell = CLEAR, cell  # so that the new cell is logged

    def latch(self, name: str, cell: int = 0) -> None:
        rule = self.rule(name)
        if rule.state != LATCHED or rule.cell != cell:
            rule.state, rule.cell, self._is_calm = LATCHED, cell, False
            self._events.add(name, STATES[LATCHED], cell)

    def clear(self) -> None:
        """The user's reset. A fault whose cause remains stays tripped."""
        for rule in self.rules:
            rule.trips = 0
            if rule.state == LATCHED:
                rule.state, rule.timer_ms = TRIPPED, -1
                self._events.add(rule.name, "cleared", rule.cell)

    def save(self) -> list[Row]:
        """What must survive a reset: a name, a cell, and a count of trips or 0 for a latch."""
        return [
            [rule.name, rule.cell, rule.trips if rule.state != LATCHED else 0]
            for rule in self.rules
            if (rule.state == LATCHED and rule.ends != LATCHES_UNSAVED)
            or (rule.trips and rule.ends == RETRIES_COUNTED)
        ]

    def restore(self, saved: list[Row], stale: bool) -> None:
        """Trips that may be long past do not count as repeated."""
        for name, cell, trips in saved:
            if not trips:
                self.latch(name, cell)
            elif not stale:
                rule = self.rule(name)
                rule.trips = trips
                if rule in self._heating:  # its heat may be recent
                    self._heat_ms = rule.delay_ms
                if trips >= _PROMPT_TRIPS:  # a reset is no way round the wait
                    rule.state, self._is_calm = TRIPPED, False

    def _measure(self) -> bool:
        """All before any is judged, so that the order of the rows cannot matter.

        Returns whether none is past its warning.
        """
        readings, levels = self._readings, self._levels
        index, is_calm = 0, True
        for rule in self.rules:
            if measure := rule.measure:
                levels[index] = level = rule.sign * measure(readings)
                if level > rule.warn:
                    is_calm = False
            index += 1
        return is_calm

    def _advance(self, rule: Rule, level: int, elapsed_ms: int) -> None:
        if rule.state == LATCHED:
            return
        if rule.state == TRIPPED:
            self._recover(rule, level, elapsed_ms)
            return
        if level > rule.trip:
            rule.timer_ms = count_up(rule.timer_ms, elapsed_ms)
            if rule in self._heating:
                self._heat_ms = rule.timer_ms = max(
                    rule.timer_ms, min(self._heat_ms, rule.delay_ms)
                )
            at_once = self._booting and rule.bars != EVERYTHING and rule.ends < LATCHES
            # A reversed shunt hid the start of a breach, so what is left of the delay is halved.
            if rule.timer_ms >= rule.delay_ms >> self._readings.sign_in_doubt or at_once:
                self._trip(rule, level)
                return
        elif rule.timer_ms >= 0:
            # Run down, not reset: a level that dips now and then must still trip.
            slowness = _COOLING_SLOWNESS if rule.unit == "ma" else 1
            rule.timer_ms = max(rule.timer_ms - 1 - elapsed_ms // slowness, -1)
        if rule.state == CLEAR:
            rule.state, rule.cell = WARNING, self._culprit(rule)
            if rule.warn < rule.trip:
                self._events.add(rule.name, "warning", rule.cell, level * rule.sign)
        elif rule.timer_ms < 0 and level <= rule.warn - (rule.trip - rule.warn) // 2:
            rule.state = CLEAR  # half a margin below the warning, so that it does not flicker

    def _recover(self, rule: Rule, level: int, elapsed_ms: int) -> None:
        wait_ms = _RETRY_MS if RETRIES <= rule.ends <= RETRIES_COUNTED else _RELEASE_MS
        wait_ms <<= max(0, min(rule.trips - _PROMPT_TRIPS, _MOST_DOUBLINGS))
        recovered = level <= rule.release
        if rule.ends == SETTLES and not recovered:
            recovered, wait_ms = level <= rule.trip - _SETTLED_DC, _SETTLE_MS
        if not self._readings.fresh:
            # Or a noisy bus would keep a pack off for good.
            if self._readings.blind_ms < _GLITCH_MS:
                return
            recovered = False
        rule.timer_ms = count_up(rule.timer_ms, elapsed_ms) if recovered else -1
        if rule.timer_ms >= wait_ms:
            self._enter(rule, CLEAR, "released", level)

    def _trip(self, rule: Rule, level: int) -> None:
        rule.trips = min(rule.trips + 1, _PROMPT_TRIPS + _MOST_DOUBLINGS)
        self._calm_ms = 0
        state = LATCHED if rule.ends >= LATCHES else TRIPPED
        self._enter(rule, state, STATES[state], level)

    def _enter(self, rule: Rule, state: int, word: str, level: int) -> None:
        rule.state, rule.timer_ms, self._is_calm = state, -1, False
        if state:
            rule.cell = self._culprit(rule)
        self._events.add(rule.name, word, rule.cell, level * rule.sign)

    def _culprit(self, rule: Rule) -> int:
        return int(rule.culprit(self._readings)) if rule.culprit else rule.cell

    def _forget_trips(self, elapsed_ms: int) -> None:
        self._calm_ms += elapsed_ms
        if self._calm_ms >= _FORGET_MS:
            self._calm_ms = 0
            for rule in self.rules:
                rule.trips = 0
