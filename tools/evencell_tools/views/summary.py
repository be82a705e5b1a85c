"""A run's result as sentences and tables, for both the terminal and the report."""

from typing import Any

from evencell_sim.result import Result
from evencell_tools.views.output import clock
from evencell_tools.views.words import describe

Rows = tuple[list[str], list[list[Any]]]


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
        *(f"Note: {note}" for note in result.notes),
    ]


def step_rows(result: Result, most: int) -> Rows:
    rows = [
        [
            s["text"],
            s["ended_by"],
            clock(s["duration_s"]),
            f"{s['charge_ah']:.3f}",
            f"{s['energy_wh']:.2f}",
        ]
        for s in result.steps
    ]
    return ["Step", "Ended by", "Time", "Ah", "Wh"], _ends(rows, most)


def cell_rows(result: Result, most: int) -> Rows:
    estimates = [
        f"{soc:.2f} +/- {2 * sigma:.1f}"
        for soc, sigma in zip(result.soc_estimate_pct, result.soc_sigma_pct, strict=False)
    ] or ["unknown"] * len(result.soc_pct)
    columns = zip(result.trace[0].soc_pct, result.soc_pct, estimates, result.cell_v, strict=True)
    rows = [
        [number, f"{start:.2f}", f"{end:.2f}", estimate, f"{volts:.3f}"]
        for number, (start, end, estimate, volts) in enumerate(columns, 1)
    ]
    return ["Cell", "Start SOC %", "End SOC %", "Estimate %", "End V"], _ends(rows, most)


def event_rows(result: Result, most: int) -> Rows:
    return ["Time", "Event"], _ends(
        [[clock(e["time_s"]), describe(e)] for e in result.events], most
    )


def violation_line(found: dict[str, Any]) -> str:
    cell = f" on cell {found['cell']}" if found["cell"] else ""
    return f"VIOLATION at {clock(found['time_s'])}: {found['name']}{cell}: {found['detail']}"


def violation_lines(result: Result) -> list[str]:
    return [violation_line(found) for found in result.violations]


def outage_line(found: dict[str, Any]) -> str:
    return violation_line(found).replace("VIOLATION", "OUTAGE", 1)


def outage_lines(result: Result) -> list[str]:
    return [outage_line(found) for found in result.outages]
