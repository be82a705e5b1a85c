"""What one row of the table of faults holds. The table is in protection/rules.py."""

from evencell_hal.compat import Any, const

# What a fault bars.
CHARGE = const(1)
DISCHARGE = const(2)
DRAW = const(4)  # the balancer takes charge out of cells
FEED = const(8)  # the balancer puts charge into cells
EVERYTHING = const(15)  # which is for faults that put the readings themselves in doubt
FAST_CHARGE = const(16)  # any charge but a trickle

# Which way a value is bad.
HIGH = const(1)
LOW = const(-1)

# How a trip ends. One that comes often waits longer.
SETTLES = const(-1)  # as the next, or when its value has stayed long just inside the trip level
RELEASES = const(0)  # when its value has stayed past the release level
RETRIES = const(1)  # after a wait, since the open switch hides whether its cause has gone
RETRIES_COUNTED = const(2)  # likewise, with a count that survives a reset, which it may cause
LATCHES = const(3)  # only when a person clears it. It bars from its first warning
LATCHES_UNSAVED = const(4)  # likewise, but it is found afresh at each start

# The levels of a fault that others report.
SUSPECTED = const(1)
PROVEN = const(2)
REPORTED = (0, SUSPECTED, 0)

# What an inverter is told.
ALARM_NONE = const(-1)  # some inverters stop on a warning, so mere advice sends none
ALARM_HIGH_VOLTAGE = const(0)
ALARM_LOW_VOLTAGE = const(1)
ALARM_CHARGE_CURRENT = const(2)
ALARM_DISCHARGE_CURRENT = const(3)
ALARM_CHARGE_HOT = const(4)
ALARM_CHARGE_COLD = const(5)
ALARM_HOT = const(6)
ALARM_COLD = const(7)
ALARM_INTERNAL = const(8)

# A fault's state.
CLEAR = const(0)
WARNING = const(1)
TRIPPED = const(2)
LATCHED = const(3)
STATES = ("clear", "warning", "trip", "latched")


class Rule:
    """One fault.

    `measure(readings)` gives its value, in `unit`; without it, others report the fault. `levels`
    are those of warning, trip and release, and are kept multiplied by `sign`, so that higher is
    always worse. `culprit(readings)` gives the cell to name. `means` is the fault in plain words.
    A fault with a unit has settings for its levels and its delay.
    """

    def __init__(
        self,
        name: str,
        unit: str = "",
        bars: int = 0,
        sign: int = HIGH,
        levels: tuple[int, ...] = (0, 0, 0),
        delay_ms: int = 0,
        measure: Any = None,
        culprit: Any = None,
        ends: int = RELEASES,
        alarm: int = ALARM_INTERNAL,
        means: str = "",
    ) -> None:
        self.name, self.unit, self.bars, self.sign = name, unit, bars, sign
        self.warn, self.trip, self.release = [sign * level for level in levels]
        self.delay_ms = delay_ms
        self.measure, self.culprit, self.ends, self.alarm = measure, culprit, ends, alarm
        if means:  # a linked program has no words, nor room for one more attribute
            self.means = means
        self.widest = self.trip  # a setting may tighten a trip level, never widen it
        self.state = self.trips = self.cell = 0
        self.timer_ms = -1


def find_rule(rules: list[Rule], name: str) -> Rule:
    for rule in rules:
        if rule.name == name:
            return rule
    raise KeyError(name)
