"""Events and faults in plain words."""

from typing import Any

from evencell.protection.rules import default_rules

# The words of a fault do not depend on the pack, so any will do to read them from the table.
_ANY_PACK = {"cells": 1, "cell": {"levels": [0] * 8, "max_mv": 0, "min_mv": 0, "full_mv": 0}} | {
    f"{peak}{way}_ma": 0 for peak in ("", "peak_") for way in ("charge", "discharge")
}
RULES = {rule.name: rule for rule in default_rules(_ANY_PACK)}
_UNITS = {"mv": "V", "ma": "A", "dc": "C"}

# What happened, and the unit of the event's value with its scale.
_EVENTS = {
    rule.name: (getattr(rule, "means", rule.name), _UNITS.get(rule.unit, ""))
    for rule in RULES.values()
} | {
    "recalibrated": ("SOC corrected from the voltage", "points"),
    "cell_misfit": ("the cell file does not fit these cells; make one with evencell fit", ""),
    "monitor_tripped": ("the monitor chip's own protection opened a switch", ""),
    "restarted": ("the board restarted", ""),
    "soc_dropped": ("its voltage contradicts the saved SOC; the estimates start afresh", ""),
    "charger_cut_off": ("the charger was cut off: it did not keep to the limits sent on CAN", ""),
    "full": ("the charge is complete", ""),
    "sleep": ("the board cuts its own supply; a charger or its button wakes it", ""),
    "setting_held": ("is held to the longest delay that is safe", "s"),
    "fault": ("a fault was injected", ""),
    "dead_module": ("dead module: it is left out of equalising; replace it", ""),
    "bulk": ("bulk charge", ""),
    "equalise": ("equalising", ""),
    "trickle": ("trickle charge", ""),
    "stopped": ("equalising has ended", ""),
    "balancing": ("balancing began", ""),
    "balanced": ("balancing ended: its policy has no more to do", ""),
}
# Why a switch is open when no fault has tripped.
_REASONS = {
    "equaliser": "the equaliser has taken over from the charger",
}
_SCALES = {"V": (1000, 3), "A": (1000, 2), "C": (10, 1), "points": (100, 1), "s": (1000, 2)}


def meaning(name: str) -> str:
    """Of a fault, an event or the reason for a step's end."""
    return _REASONS.get(name) or _EVENTS.get(name, (name, ""))[0]


def describe(event: dict[str, Any]) -> str:
    words, unit = _EVENTS.get(event["name"], (event["name"], ""))
    words += f" ({event['kind']})" if "kind" in event else ""
    if event.get("cell"):
        is_predicate = words.startswith(("is ", "has "))
        words = f"cell {event['cell']}{'' if is_predicate else ':'} {words}"
    if unit and event.get("value") is not None and event.get("state") != "cleared":
        scale, digits = _SCALES[unit]
        words += f" ({event['value'] / scale:.{digits}f} {unit})"
    return f"{event['state']}: {words}" if event.get("state") else words


def describe_fully(event: dict[str, Any]) -> str:
    """With the time and the readings of the moment."""
    cells = f"cells {event['low_mv'] / 1000:.3f} to {event['high_mv'] / 1000:.3f} V"
    readings = f"{event['pack_ma'] / 1000:+.2f} A, {cells}, {event['hot_dc'] / 10:.0f} C"
    return f"{event['time_s']:>9} s  {describe(event)}\n{'':13}{readings}"
