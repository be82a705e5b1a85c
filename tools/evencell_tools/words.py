"""Events and faults in plain words."""

from typing import Any

# What happened, and the unit of the event's value with its scale.
_EVENTS = {
    "cell_over": ("cell voltage too high", "V"),
    "cell_under": ("cell voltage too low", "V"),
    "pack_over": ("pack voltage too high", "V"),
    "pack_under": ("pack voltage too low", "V"),
    "charge_current": ("charge current too high", "A"),
    "discharge_current": ("discharge current too high", "A"),
    "charge_surge": ("charge current past its peak rating", "A"),
    "discharge_surge": ("discharge current past its peak rating", "A"),
    "charge_hot": ("too hot to charge", "C"),
    "charge_cold": ("too cold to charge", "C"),
    "discharge_hot": ("too hot to discharge", "C"),
    "discharge_cold": ("too cold to discharge", "C"),
    "balancer_hot": ("balancer too hot", "C"),
    "open_tap": ("a sense wire is open; check the cell's taps", ""),
    "stale": ("no fresh readings; check the monitor chips and their wiring", ""),
    "implausible": ("impossible reading; check the taps and thermistors", ""),
    "frozen": ("cell readings stand still while the pack voltage moves", ""),
    "pack_mismatch": ("the cells do not add up to the pack voltage", "V"),
    "balancer_chip": ("the balancer's chips do not answer, or report a fault", ""),
    "storage": ("the saved records are damaged or do not fit; check the settings", ""),
    "unsaved": ("a record cannot be saved; the disk is full, or the memory chip has failed", ""),
    "recalibrated": ("SOC corrected from the voltage", "points"),
    "precharge": ("the load did not charge up; look for a short or a load left on", ""),
    "channel_dead": ("its balancer channel does nothing, and is no longer used", ""),
    "channel_stuck": ("is being drained fast; its balancer channel may be stuck on: unplug it", ""),
    "cell_leak": ("keeps losing charge; it may have a soft short: inspect it", ""),
    "restarted": ("the board restarted", ""),
    "soc_dropped": ("its voltage contradicts the saved SOC; the estimates start afresh", ""),
    "full": ("the charge is complete", ""),
    "fault": ("a fault was injected", ""),
    "dead_module": ("dead module: it is left out of equalising; replace it", ""),
    "bulk": ("bulk charge", ""),
    "equalise": ("equalising", ""),
    "trickle": ("trickle charge", ""),
    "stopped": ("equalising has ended", ""),
    "balancing": ("balancing began", ""),
    "balanced": ("the pack is balanced", ""),
}
_SCALES = {"V": (1000, 3), "A": (1000, 2), "C": (10, 1), "points": (100, 1)}


def describe(event: dict[str, Any]) -> str:
    words, unit = _EVENTS.get(event["name"], (event["name"], ""))
    words += f" ({event['kind']})" if "kind" in event else ""
    if event.get("cell"):
        words = f"cell {event['cell']}: {words}"
    if unit and event.get("value") is not None and event.get("state") != "cleared":
        scale, digits = _SCALES[unit]
        words += f" ({event['value'] / scale:.{digits}f} {unit})"
    return f"{event['state']}: {words}" if event.get("state") else words


def describe_fully(event: dict[str, Any]) -> str:
    """With the time and the readings of the moment."""
    cells = f"cells {event['low_mv'] / 1000:.3f} to {event['high_mv'] / 1000:.3f} V"
    readings = f"{event['pack_ma'] / 1000:+.2f} A, {cells}, {event['hot_dc'] / 10:.0f} C"
    return f"{event['time_s']:>9} s  {describe(event)}\n{'':13}{readings}"
