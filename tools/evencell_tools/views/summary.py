"""A run's result as sentences and tables, for both the terminal and the report."""

from collections import Counter
from typing import Any

from evencell_sim.result import FAULT, ROUTINE, Result, event_rank
from evencell_tools.views.charge import BAND_SIGMAS
from evencell_tools.views.output import clock
from evencell_tools.views.words import describe, meaning

Rows = tuple[list[str], list[list[Any]]]
_NOTICED_S = 5.0  # less is a precharge, or an inverter's lag


def _ends(rows: list[list[Any]], most: int) -> list[list[Any]]:
    if len(rows) <= most:
        return rows
    gap = [f"({len(rows) - most} more)"] + [""] * (len(rows[0]) - 1)
    return [*rows[: most // 2], gap, *rows[-most // 2 :]]


def headline(result: Result) -> list[str]:
    start_pct, energy = result.trace[0].soc_pct, result.balancer
    return [
        f"{result.board}, policy {result.policy}, firmware on {result.target}: "
        f"{clock(result.duration_s)} simulated.",
        f"True SOC spread: {max(start_pct) - min(start_pct):.2f} points at the start, "
        f"{result.spread_pct:.2f} at the end. "
        f"Cells stayed between {result.cell_v_min:.3f} and {result.cell_v_max:.3f} V.",
        f"The balancer took {energy['taken_wh']:.2f} Wh, delivered {energy['delivered_wh']:.2f} Wh "
        f"and lost {energy['lost_wh']:.2f} Wh.",
        *_heater_lines(result),
        *service_lines(result),
        *(f"Note: {note}" for note in result.notes),
    ]


def _heater_lines(result: Result) -> list[str]:
    if not (on_s := result.heater.get("on_s")):
        return []
    return [f"The heater ran for {clock(on_s)} and took {result.heater['used_wh']:.2f} Wh."]


def _steps(count: float) -> str:
    return "1 step" if count == 1 else f"{count:.0f} steps"


def unserved(result: Result) -> str:
    parts = [
        f"{demand} for {clock(time_s)}"
        for demand in ("load", "charge")
        if (time_s := result.unserved.get(f"{demand}_s", 0.0)) >= _NOTICED_S
    ]
    if refused := result.unserved.get("refused_steps"):
        parts.append(f"{_steps(refused)} refused from the start")
    return "; ".join(parts)


def service_lines(result: Result) -> list[str]:
    """What a user of the pack would have noticed, whether or not the BMS was right."""
    lines = []
    if trips := Counter(result.trips).most_common():
        lines.append(f"Trips: {', '.join(f'{count} {name}' for name, count in trips)}.")
    if words := unserved(result):
        lines.append(f"Unserved demand: {words}.")
    reasons = Counter(name for s in result.steps for name in s.get("reason", "").split(", "))
    return lines + [
        f"The BMS ended {_steps(count)} for {name}: {meaning(name)}."
        for name, count in reasons.items()
        if name
    ]


def step_rows(result: Result, most: int) -> Rows:
    header = ["Step", "Ended by", "Time", "Ah", "Wh"]
    rows = [
        [
            s["text"],
            s["ended_by"] + (f": {s['reason']}" if s.get("reason") else ""),
            clock(s["duration_s"]),
            f"{s['charge_ah']:.3f}",
            f"{s['energy_wh']:.2f}",
        ]
        for s in result.steps
    ]
    unserved_s = [s.get("unserved_s", 0.0) for s in result.steps]
    if max(unserved_s, default=0.0) >= _NOTICED_S:
        header.append("Unserved")
        for row, time_s in zip(rows, unserved_s, strict=True):
            row.append(clock(time_s) if time_s >= _NOTICED_S else "")
    return header, _ends(rows, most)


def cell_rows(result: Result, most: int) -> Rows:
    estimates = [
        f"{soc:.2f} +/- {BAND_SIGMAS * sigma:.1f}"
        for soc, sigma in zip(result.soc_estimate_pct, result.soc_sigma_pct, strict=False)
    ] or ["unknown"] * len(result.soc_pct)
    columns = zip(result.trace[0].soc_pct, result.soc_pct, estimates, result.cell_v, strict=True)
    rows = [
        [number, f"{start:.2f}", f"{end:.2f}", estimate, f"{volts:.3f}"]
        for number, (start, end, estimate, volts) in enumerate(columns, 1)
    ]
    return ["Cell", "Start SOC %", "End SOC %", "Estimate %", "End V"], _ends(rows, most)


def shown_events(result: Result, most: int, every_fault: bool = False) -> list[dict[str, Any]]:
    """The first of each fault and warning, then faults, warnings and routine, each kind in turn.

    With `every_fault`, the faults come on top of `most` other events.
    """
    seen: Counter[tuple[str, str]] = Counter()
    order = []
    for index, event in enumerate(result.events):
        kind = event["name"], event["state"]
        rank = event_rank(*kind)
        comes_first = (rank != ROUTINE and not seen[kind]) or (every_fault and rank == FAULT)
        order.append((not comes_first, rank, seen[kind], index))
        seen[kind] += 1
        most += every_fault and rank == FAULT
    return [result.events[index] for index in sorted(key[-1] for key in sorted(order)[:most])]


def event_rows(result: Result, most: int, every_fault: bool = False) -> Rows:
    shown = shown_events(result, most, every_fault)
    rows = [[clock(event["time_s"]), describe(event)] for event in shown]
    if left_out := len(result.events) - len(shown) + result.events_dropped:
        rows.append([f"({left_out} more)", "faults and warnings are shown before routine events"])
    return ["Time", "Event"], rows


def violation_line(found: dict[str, Any]) -> str:
    cell = f" on cell {found['cell']}" if found["cell"] else ""
    return f"VIOLATION at {clock(found['time_s'])}: {found['name']}{cell}: {found['detail']}"


def violation_lines(result: Result) -> list[str]:
    return [violation_line(found) for found in result.violations]


def outage_line(found: dict[str, Any]) -> str:
    return violation_line(found).replace("VIOLATION", "OUTAGE", 1)


def outage_lines(result: Result) -> list[str]:
    return [outage_line(found) for found in result.outages]
