"""A board's status in plain units and words: the document of `monitor --json`, the page and MQTT."""

from typing import Any

from evencell_tools.views.advice import advice, stopped_by
from evencell_tools.views.charge import BAND_SIGMAS, held_and_room_ah
from evencell_tools.views.words import describe

STATE_FORMAT = 1
_MOST_NAMED = 6  # of the cells that give or take; more are only counted
# Why the planner does what it does, by its own few words.
_AIMS = {
    "to reach full together": "so that the cells reach full together, and the pack takes more",
    "to reach empty together": "so that the cells reach empty together, and the pack gives more",
    "levelling": "to bring the cells to the same charge",
}
_WHY = _AIMS | {
    "the estimate cannot tell yet": "the estimate cannot tell the cells apart yet",
    "nothing to gain now": "moving charge would gain nothing now",
}
# The protection's levels, by the names of their settings.
TRIP_SETTINGS = {
    "cell_over_trip_mv": "cell_high_v",
    "cell_under_trip_mv": "cell_low_v",
    "charge_current_trip_ma": "charge_a",
    "discharge_current_trip_ma": "discharge_a",
}


def _cells(status: dict[str, Any]) -> list[dict[str, Any]]:
    socs, balance = status["soc_bp"], status["balance_ma"]
    return [
        {
            "voltage_v": cell_mv / 1000,
            "soc_pct": socs[n] / 100 if socs else None,
            "band_pct": BAND_SIGMAS * status["sigma_bp"][n] / 100 if socs else None,
            "balance_a": balance[n] / 1000 if balance else 0.0,
            "capacity_ah": status["capacity_mah"][n] / 1000,
        }
        for n, cell_mv in enumerate(status["cell_mv"])
    ]


def _charge(cells: list[dict[str, Any]]) -> dict[str, float | None]:
    """Its band is that of the cell that will be empty first."""
    if cells[0]["soc_pct"] is None:
        return {"soc_pct": None, "band_pct": None}
    socs_pct, capacities_ah = ([cell[key] for cell in cells] for key in ("soc_pct", "capacity_ah"))
    held_ah, room_ah = held_and_room_ah(socs_pct, capacities_ah)
    first = min(cells, key=lambda cell: cell["soc_pct"] * cell["capacity_ah"])
    soc_pct = 100 * held_ah / (held_ah + room_ah or 1)
    return {"soc_pct": round(soc_pct, 1), "band_pct": first["band_pct"]}


def _faults(status: dict[str, Any]) -> list[dict[str, Any]]:
    worst_first = sorted(status["faults"], key=lambda fault: fault[1] == "warning")
    return [
        {
            "name": name,
            "state": state,
            "cell": cell or None,
            "words": describe({"name": name, "cell": cell}),
            "stops": stopped_by(name, state),
            "advice": advice(name, state),
        }
        for name, state, cell in worst_first
    ]


def _movers(balance_ma: list[int], sign: int, verb: str) -> list[str]:
    least_ma = max(map(abs, balance_ma)) / 2  # the others only carry a converter's return
    numbers = [str(n) for n, cell_ma in enumerate(balance_ma, 1) if sign * cell_ma > least_ma]
    if len(numbers) == 1:
        return [f"cell {numbers[0]} {verb}s"]
    named = f"{len(numbers)} cells" if len(numbers) > _MOST_NAMED else f"cells {', '.join(numbers)}"
    return [f"{named} {verb}"] * bool(numbers)


def _balancer(status: dict[str, Any], faults: list[dict[str, Any]]) -> tuple[str, str]:
    why = _WHY.get(status["activity"], status["activity"])
    barring = [fault["words"] for fault in faults if "balancing" in fault["stops"]]
    if currents := status["balance_ma"]:
        movers = " and ".join(_movers(currents, -1, "give") + _movers(currents, 1, "take"))
        return "running", f"{movers}, {why or 'as its policy asks'}"
    if not status["enabled"]:
        return "off", "after a selftest, run `evencell config balancing=true`"
    if barring or not status["fresh"]:
        return "stopped", [*barring, "the readings are not good"][0]
    if status.get("hold_ms"):
        return "held", "it waits after a start, a test or Ctrl-C"
    if status["balanced"] and not why:
        return "balanced", "the cells are as level as its policy asks"
    is_waiting = status["activity"] in _AIMS or not why
    return "idle", "it rests between starts, or a cell is near a limit" if is_waiting else why


def _limits(status: dict[str, Any]) -> dict[str, float] | None:
    if not status["limits"] or status["limits"][0] < 0:
        return None
    soc_pct, charge_mv, charge_ma, discharge_ma = status["limits"]
    return {
        "soc_pct": round(soc_pct, 1),
        "charge_v": charge_mv / 1000,
        "charge_a": charge_ma / 1000,
        "discharge_a": discharge_ma / 1000,
    }


def pack_state(status: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """A board of the first release says nothing of energy and time left."""
    cells, faults, energy_mwh = _cells(status), _faults(status), status.get("energy_mwh")
    doing, why = _balancer(status, faults)
    pack_v, pack_a = sum(status["cell_mv"]) / 1000, status["pack_ma"] / 1000
    left_s = status["left_s"] if status["left_s"] > 0 and doing == "running" else None
    return {
        "board": status["board"],
        "fresh": bool(status["fresh"]),
        "voltage_v": pack_v,
        "current_a": pack_a,
        "power_w": round(pack_v * pack_a, 1),
        **_charge(cells),
        "energy_left_wh": None if energy_mwh is None else energy_mwh / 1000,
        "empty_in_s": status.get("empty_in_s"),
        "full_in_s": status.get("full_in_s"),
        "health_pct": status.get("health_pct"),
        "spread_mv": max(status["cell_mv"]) - min(status["cell_mv"]),
        "coldest_c": min(status["cell_dc"]) / 10,
        "hottest_c": max(status["cell_dc"]) / 10,
        "charge_on": bool(status["charge_on"]),
        "discharge_on": bool(status["discharge_on"]),
        "limits": _limits(status),
        "trips_at": {
            key: settings[name] / 1000 for name, key in TRIP_SETTINGS.items() if name in settings
        },
        "balancer": {"doing": doing, "why": why, "left_s": left_s},
        "faults": faults,
        "cells": cells,
    }
