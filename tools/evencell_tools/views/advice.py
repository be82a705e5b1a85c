"""What an owner can do about each fault."""

from typing import Any

from evencell.rule import CHARGE, DISCHARGE, DRAW, FAST_CHARGE, FEED
from evencell_sim.result import TRIP_STATES
from evencell_tools.views.words import RULES, describe

_COOL = "Let the pack cool, and improve its airflow."
_WARM = "Warm the pack."
_WIRES = "Disconnect the pack, then check "
_ADVICE = {
    "cell_over": "If it repeats, lower the charger's voltage and give the balancer time.",
    "cell_under": "Charge the pack soon. If it was not empty, ease the load, above all in the cold. "
    "If one cell always falls far below the rest, it is weak or badly joined.",
    "cell_deep": "Leave a charger on. The pack takes a full charge once this cell has risen.",
    "cell_ruined": "Do not charge it. Measure the cell itself, and replace it if it is so low.",
    "pack_over": "Lower the charger's voltage.",
    "pack_under": "Charge the pack soon.",
    "charge_current": "Lower the charger's current.",
    "discharge_current": "Reduce the load.",
    "charge_surge": "Lower the charger's current, or the motor's braking current.",
    "discharge_surge": "Reduce the load, and look for a short or a stalled motor.",
    "charge_hot": _COOL,
    "charge_cold": _WARM,
    "discharge_hot": _COOL,
    "discharge_cold": _WARM,
    "balancer_hot": "Give the balancer more air, or a heat sink.",
    "open_tap": _WIRES + "the wires, plugs and fuses at both ends of this cell.",
    "stale": _WIRES + "the monitor chips' supply and cables. `evencell selftest` names the chip.",
    "implausible": _WIRES + "for a loose tap or thermistor, and measure the cells with a meter.",
    "frozen": _WIRES + "the monitor chip and its taps.",
    "pack_mismatch": "Measure the pack and each cell with a meter, to find the reading that is wrong.",
    "balancer_chip": _WIRES + "the balancer's cables and fuses.",
    "monitor_reset": "If it repeats, check the monitor chip's supply and its I2C wires.",
    "precharge": "Switch the load off, and look for a short at the pack's terminals.",
    "switch_stuck": "Disconnect the charger and the load now, and replace the switch.",
    "shunt_reversed": "Swap the shunt's two sense wires, or change the setting current_reversed.",
    "channel_dead": _WIRES + "this cell's balancer fuse, switch and wires.",
    "channel_stuck": "Unplug the balancer now, and repair this cell's channel.",
    "cell_leak": "Move the pack where a fire could do no harm. Look for heat or swelling in this cell.",
    "cell_weak": "The pack is safe, but holds less. Replace this cell when it suits you.",
    "bad_link": _WIRES + "the links on this cell: clean and tighten them.",
    "storage": "Read the settings with `evencell config`, and set again those that were lost.",
    "unsaved": "Free the board's disk, or check its memory chip. Until then, a reset loses changes.",
}
_UNKNOWN = "This release does not know this fault: update evencell on this computer."
_CLEAR = "Then stop the monitor, and run `evencell config --clear`."
_RETURNS = "The pack comes back by itself once the cause has gone."
_ALONE_MV = 400  # sound cells of an empty pack end nearer together than this, unless uneven
_ALONE = (
    "It was {:.2f} V or more below the highest cell, so it is emptier than the rest, weak or badly "
    "joined. Disconnect the pack, and check this cell's links. Then charge it fully, and give the "
    "balancer time. If the cell still falls first, it is weak: ease the load, or replace it."
)
# Their warnings are findings, which last. Other warnings only say that a limit came near.
_FINDINGS = {name for name, rule in RULES.items() if not rule.bars} | {"cell_leak"}
_BARRED = {CHARGE: "charging", FAST_CHARGE: "fast charging", DISCHARGE: "discharging"}
_BARRED[DRAW | FEED] = "balancing"


def stopped_by(name: str, state: str) -> list[str]:
    """What a fault bars, in words."""
    bars = RULES[name].bars if name in RULES and state != "warning" else 0
    return [words for bits, words in _BARRED.items() if bars & bits]


def advice(name: str, state: str) -> str:
    ending = {"latched": _CLEAR, "trip": _RETURNS}.get(state, "")
    return f"{_ADVICE.get(name, _UNKNOWN)} {ending}".strip()


def _paragraph(events: list[dict[str, Any]]) -> str:
    """Of one fault in one cell."""
    name, words = events[0]["name"], describe({key: events[0][key] for key in ("name", "cell")})
    trips = [event for event in events if event["state"] in TRIP_STATES]
    if not trips:
        return f"\nFound: {words}.\n{advice(name, '')}"
    below_mv = min(trip.get("high_mv", 0) - trip.get("low_mv", 0) for trip in trips)
    is_alone = name == "cell_under" and below_mv >= _ALONE_MV
    remedy = _ALONE.format(below_mv / 1000) if is_alone else advice(name, "")
    return f"\nTripped {'once' if len(trips) == 1 else f'{len(trips)} times'}: {words}.\n{remedy}"


def for_trips(events: list[dict[str, Any]]) -> list[str]:
    """A paragraph for each trip and finding in a log. Most have passed by the time it is read."""
    faults: dict[tuple[str, int], list[dict[str, Any]]] = {}
    for event in events:
        if event["state"] in TRIP_STATES or (
            event["state"] == "warning" and event["name"] in _FINDINGS
        ):
            faults.setdefault((event["name"], event["cell"]), []).append(event)
    return [_paragraph(own) for own in faults.values()]
