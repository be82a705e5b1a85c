"""What a run comes to: did the pack do its job, and what did balancing gain and cost."""

from evencell_sim.result import Result
from evencell_tools.views import summary
from evencell_tools.views.charge import held_and_room_ah
from evencell_tools.views.output import clock


def delivered_wh(result: Result) -> float:
    """To the loads, in all repeats."""
    return float(sum(-step["energy_wh"] for step in result.steps if step["charge_ah"] < 0))


def usable_ah(socs_pct: list[float], capacities_ah: list[float]) -> float:
    """From the first cell's full to the first cell's empty, with no further balancing."""
    return sum(held_and_room_ah(socs_pct, capacities_ah))


def change(new: float, old: float) -> str:
    return f"{100 * (new / old - 1):+.1f} %" if old > 0 else "from nothing"


def job(result: Result) -> str:
    if result.violations:
        return f"No: the pack came to harm, first at {clock(result.violations[0]['time_s'])}."
    if result.outages:
        return f"No: the BMS failed a safe pack, first at {clock(result.outages[0]['time_s'])}."
    if unserved := summary.unserved(result):
        return f"Partly: nothing was harmed, but demand went unserved ({unserved})."
    if trips := sum(result.trips.values()):
        times = "once" if trips == 1 else f"{trips} times"
        return f"Yes: nothing was harmed, and no demand went unserved. Protection tripped {times}."
    return "Yes: all demand was served, and nothing tripped or was harmed."


def gains(result: Result, unbalanced: Result | None = None) -> list[str]:
    """`unbalanced` is the same run with no balancing. Without it, the end is set against the start."""
    lines, before_pct, against = [], result.trace[0].soc_pct, "at the start"
    if unbalanced:
        before_pct, against = unbalanced.soc_pct, "without balancing"
        if (ours := delivered_wh(result)) or delivered_wh(unbalanced):
            theirs = delivered_wh(unbalanced)
            lines.append(
                f"The loads got {ours:.1f} Wh, against {theirs:.1f} Wh in the same run without "
                f"balancing ({change(ours, theirs)})."
            )
    if result.capacity_ah:
        now, before = (usable_ah(socs, result.capacity_ah) for socs in (result.soc_pct, before_pct))
        lines.append(
            f"From full to empty, the pack now holds {now:.2f} Ah, against {before:.2f} Ah "
            f"{against} ({change(now, before)})."
        )
    return lines


def cost(result: Result) -> str:
    mains_wh = result.balancer["from_mains_wh"]
    mains = f", and took {mains_wh:.2f} Wh from the mains" if mains_wh else ""
    return f"Balancing cost {result.balancer['lost_wh']:.2f} Wh of heat{mains}."


def balancing(result: Result, unbalanced: Result | None = None) -> list[str]:
    if not result.balancer["taken_wh"]:
        return ["The balancer did not run, so it gained and cost nothing."]
    return [*gains(result, unbalanced), cost(result)]
