"""Every value that a user may change, with the range checks that guard it."""

from evencell.rule import EVERYTHING, Rule, find_rule
from evencell_hal.compat import Any, Json, const

# name, default, lowest, highest
_TABLE = (
    ("balancing", True, False, True),
    ("cell_to_pack", True, False, True),
    ("pack_to_cell", True, False, True),
    ("threshold_pct", 0.2, 0.05, 50.0),
    ("start_pct", 20.0, 0.1, 100.0),
    ("stop_pct", 5.0, 0.05, 100.0),
    ("level_mv", 20, 1, 200),
    ("stair_mv", 150, 10, 1000),
    ("trickle_s", 1800, 0, 36000),
    ("equalise_in_bulk", False, False, True),
    ("dead_module_pct", 100, 50, 130),
    ("clear_dead_fuse", False, False, True),
    ("restart_s", 60, 0, 3600),
    ("precharge_ms", 3000, 200, 30000),
    ("absorption_s", 3600, 60, 36000),
    ("can_invert_current", False, False, True),
    ("latch_trips", 4, 1, 20),
    ("current_offset_ma", 0, -5000, 5000),
    ("current_gain_ppm", 0, -50000, 50000),
    ("current_reversed", False, False, True),
    ("charge_mv", 0, 0, 20000),
    ("float_mv", 0, 0, 20000),
    ("recharge_h", 24, 0, 720),
    ("full_every_days", 14, 0, 365),
    ("sleep_after_h", 72, 0, 8760),
    ("heat_below_dc", 50, -200, 200),
)
_FIELDS = ("warn", "trip", "release", "delay_ms")
_HELD_DELAY_MS = const(10000)  # a delay up to this is taken, and held to its fault's own
_HEAT_ROOM_DC = const(800)  # how far a temperature may be tightened: across the whole range
# The most that calibration may correct: more is a wiring fault.
_MOST_OFFSET_PPT = const(5)  # of a cell's voltage
_MOST_GAIN_PPM = const(3000)
_MOST_DIVIDER_PPM = const(30000)  # a tap's divider of 1 % resistors


def _rule_key(rule: Rule, field: str) -> str:
    return f"{rule.name}_{field}" + ("" if field == "delay_ms" else "_" + rule.unit)


class Settings:
    def __init__(self, config: Json, rules: list[Rule]) -> None:
        self.rules = rules
        self._rules = [rule for rule in rules if rule.unit]
        self._longest_ms = [rule.delay_ms for rule in self._rules]  # which may only be shortened
        self._channel_mv: int = config["cell"]["full_mv"]
        self._middle_mv: int = (config["cell"]["empty_mv"] + self._channel_mv) // 2
        self.held: list[str] = []  # settings that were held to their safe range, to be logged
        self._most_ppm = _MOST_DIVIDER_PPM if config["stacked_taps"] else _MOST_GAIN_PPM
        self.values: Json = {row[0]: row[1] for row in _TABLE}
        self.offset_mv = [0] * config["cells"]
        self.gain_ppm = [0] * config["cells"]
        self.calibrated = False
        self.revision = 0  # counts the changes
        self.update(config["settings"])
        # A flag for each setting that the user has set: their names would crowd the heap.
        self._changed = bytearray(len(_TABLE) + 4 * len(self._rules) + 2 * config["cells"])

    def rule(self, name: str) -> Rule:
        return find_rule(self.rules, name)

    def name(self, index: int) -> str:
        """The name of each setting in turn, then "". A list of them would crowd the heap."""
        if index < len(_TABLE):
            return _TABLE[index][0]
        rule, field = divmod(index - len(_TABLE), 4)
        if rule < len(self._rules):
            return _rule_key(self._rules[rule], _FIELDS[field])
        channel, gain = divmod(index - len(_TABLE) - 4 * len(self._rules), 2)
        if channel < len(self.offset_mv):
            return f"channel{channel + 1}_" + ("gain_ppm" if gain else "offset_mv")
        return ""

    def describe(self, name: str) -> tuple[Any, Any, Any]:
        """A setting's value, and the lowest and highest that it may be given."""
        _, holder, key, low, high = self._find(name)
        if not isinstance(holder, Rule):
            return holder[key], low, high
        if key == "delay_ms" or holder.sign > 0:
            return getattr(holder, key), low, high
        return -getattr(holder, key), -high, -low

    def update(self, changes: Json) -> None:
        """Apply all of the changes, or none and raise ValueError with the reason."""
        before = {name: self.describe(name)[0] for name in changes}
        held: list[str] = []
        try:
            for name, value in changes.items():
                self._store(name, self._checked(name, value, held))
            self._check_order()
        except ValueError:
            for name, value in before.items():
                self._store(name, value)
            raise
        for rule in self._rules:  # the other levels of a current follow its trip down
            rule.warn, rule.release = min(rule.warn, rule.trip), min(rule.release, rule.trip)
        self.held += held
        self.revision += 1
        self.calibrated = any(self.offset_mv) or any(self.gain_ppm)

    def change(self, changes: Json) -> None:
        """As `update`, for what the user sets on top of the configuration."""
        self.update(changes)
        for name in changes:
            self._changed[self._find(name)[0]] = 1

    def changes(self) -> Json:
        names = [self.name(index) for index, changed in enumerate(self._changed) if changed]
        return {name: self.describe(name)[0] for name in names}

    def _find(self, name: str) -> tuple[int, Any, Any, Any, Any]:
        """A setting's index, what holds it and under which key, and its range."""
        index = 0
        for row in _TABLE:
            if row[0] == name:
                return index, self.values, name, row[2], row[3]
            index += 1
        for rule in self._rules:
            for field in _FIELDS if name.startswith(rule.name) else ():
                if name == _rule_key(rule, field):
                    index += _FIELDS.index(field)
                    if field == "delay_ms":
                        return index, rule, field, 0, self._longest_ms[self._rules.index(rule)]
                    room = _HEAT_ROOM_DC if rule.unit == "dc" else abs(rule.widest)
                    if rule.unit == "mv" and rule.bars != EVERYTHING:
                        room //= 4  # further in than that, no cell would be in range
                    return index, rule, field, rule.widest - room, rule.widest
            index += len(_FIELDS)
        number, _, field = name[7:].partition("_")
        if name[:7] == "channel" and number.isdigit() and 0 < int(number) <= len(self.offset_mv):
            most_mv = self._channel_mv * _MOST_OFFSET_PPT // 1000
            channel = int(number) - 1
            index += 2 * channel
            if field == "offset_mv":
                return index, self.offset_mv, channel, -most_mv, most_mv
            if field == "gain_ppm":
                return index + 1, self.gain_ppm, channel, -self._most_ppm, self._most_ppm
        raise ValueError(f"{name}: no such setting")

    def _checked(self, name: str, value: Any, held: list[str]) -> Any:
        _, low, high = self.describe(name)
        if isinstance(low, bool):
            if not isinstance(value, bool):
                raise ValueError(f"{name}: use true or false")
        elif isinstance(value, bool) or not isinstance(value, (int, float)):
            raise ValueError(f"{name}: use a number from {low} to {high}")
        elif name.endswith("_delay_ms") and 0 < high < value <= _HELD_DELAY_MS:
            held.append(name)
            return high
        elif not low <= value <= high:
            raise ValueError(f"{name}: {value} is out of range; use {low} to {high}")
        elif isinstance(low, int) and value != int(value):
            raise ValueError(f"{name}: use a whole number")
        return type(low)(value)

    def _store(self, name: str, value: Any) -> None:
        _, holder, key, _, _ = self._find(name)
        if isinstance(holder, Rule):
            setattr(holder, key, value if key == "delay_ms" else value * holder.sign)
        else:
            holder[key] = value

    def _check_order(self) -> None:
        offset_ma = abs(self.values["current_offset_ma"])
        if offset_ma and offset_ma * 10 > self.rule("charge_current").widest:
            raise ValueError(
                "current_offset_ma: is over a tenth of the charge limit; check the shunt"
            )
        if self.values["stop_pct"] > self.values["start_pct"]:
            raise ValueError("stop_pct: lies above start_pct; change the two together")
        most_mv = self._channel_mv
        for name in ("charge_mv", "float_mv"):
            if (volts_mv := self.values[name]) and not self._middle_mv <= volts_mv <= most_mv:
                raise ValueError(f"{name}: use {self._middle_mv} to {most_mv} for one cell, or 0")
            most_mv = volts_mv or most_mv
        for rule in self._rules:
            for field in ("warn", "release"):
                if getattr(rule, field) > rule.trip and rule.unit != "ma":
                    trip, other = _rule_key(rule, "trip"), _rule_key(rule, field)
                    raise ValueError(f"{other}: lies beyond {trip}; change the two together")
