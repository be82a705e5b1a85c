"""A board's status as a screen of 80 columns."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from evencell_tools.views.advice import advice
from evencell_tools.views.charge import BAND_SIGMAS
from evencell_tools.views.output import clock, table
from evencell_tools.views.words import describe

_TABLE_CELLS = 16
_GRID_COLUMNS = 8
_WIDTH = 80
_BAR_WIDTH = 20
_GUESS_PCT = 50  # a wider band covers every SOC
_MOST_EVENTS = 3


def _estimate(soc_pct: float | None, sigma_bp: int) -> str:
    if soc_pct is None:
        return ""
    band_pct = BAND_SIGMAS * sigma_bp / 100
    return f"{soc_pct:.1f} " + ("(a guess)" if band_pct > _GUESS_PCT else f"+/-{band_pct:4.1f}")


def _cell_table(
    status: dict[str, Any], socs: list[float | None], amps: list[float]
) -> RenderableType:
    rows = []
    for n, (mv, soc) in enumerate(zip(status["cell_mv"], socs, strict=True)):
        estimate = _estimate(soc, status["sigma_bp"][n])
        bar = ("#" * round((soc or 0) / (100 / _BAR_WIDTH))).ljust(_BAR_WIDTH, ".")
        capacity = f"{status['capacity_mah'][n] / 1000:.2f}"
        balance = f"{amps[n]:+.2f}" if amps[n] else ""
        rows.append([n + 1, f"{mv / 1000:.3f}", estimate, bar, capacity, balance])
    return table(["Cell", "V", "SOC %", "", "Ah", "Balance A"], rows, left=0)


def _cell_grid(
    status: dict[str, Any], socs: list[float | None], amps: list[float]
) -> RenderableType:
    text, most_a = Text("Cells   mV:SOC %, then + if taking or - if giving"), max(map(abs, amps))
    faulty = {cell for _, _, cell in status["faults"]}
    for n, (mv, soc) in enumerate(zip(status["cell_mv"], socs, strict=True)):
        if n % _GRID_COLUMNS == 0:
            text.append(f"\n{f'{n + 1}-{min(n + _GRID_COLUMNS, len(socs))}':<8}", style="dim")
        mark = "" if abs(amps[n]) <= most_a / 2 else "+" if amps[n] > 0 else "-"
        entry = f"{mv}:{'?' if soc is None else round(soc)}{mark}"
        text.append(f"{entry:<9}", style="bold red" if n + 1 in faulty else "")
    return text


def _balancer_line(status: dict[str, Any]) -> str:
    if not status["enabled"]:
        return "Balancer: off. After a selftest, run: evencell config balancing=true"
    if not status["fresh"]:
        return "Balancer: stopped until the readings are good"
    if status.get("hold_ms") and not status["balance_ma"]:  # a test pulse runs during a hold
        return f"Balancer: held for {clock(status['hold_ms'] / 1000)} after a start, test or Ctrl-C"
    # A policy that says why it rests may know only that it has nothing to do.
    level = status["balanced"] and not status["activity"]
    state = "running" if status["balance_ma"] else "balanced" if level else "idle"
    left = f", about {clock(status['left_s'])} left" if status["left_s"] > 0 else ""
    return f"Balancer: {state}" + (f" ({status['activity']}{left})" if status["activity"] else "")


def _outlook(status: dict[str, Any]) -> str:
    """A board of the first release says nothing of this."""
    if status.get("energy_mwh") is None:
        return ""
    times = [(end, status[f"{end}_in_s"]) for end in ("empty", "full")]
    ahead = [f", {end} in {clock(time_s)}" for end, time_s in times if time_s is not None]
    energy_wh = status["energy_mwh"] / 1000
    digits = 1 if energy_wh < 100 else 0
    return f"  {energy_wh:.{digits}f} Wh left{''.join(ahead)}"


def dashboard(
    status: dict[str, Any], events: list[dict[str, Any]], notice: str = "", height: int = 1000
) -> RenderableType:
    """In too few lines, the events go first, and then the cells' table becomes a grid."""
    cells = len(status["cell_mv"])
    socs: list[float | None] = [bp / 100 for bp in status["soc_bp"] or []] or [None] * cells
    amps = [ma / 1000 for ma in status["balance_ma"] or [0] * cells]
    switches = (
        f"{way} {'on' if status[way + '_on'] else 'OFF'}" for way in ("charge", "discharge")
    )
    lines = [
        Text(f"{status['board']}: {', '.join(switches)}{_outlook(status)}", style="bold"),
        Text(
            f"{sum(status['cell_mv']) / 1000:.2f} V  {status['pack_ma'] / 1000:+.2f} A  "
            f"{min(status['cell_dc']) / 10:.0f} to {max(status['cell_dc']) / 10:.0f} C  "
            f"spread {max(status['cell_mv']) - min(status['cell_mv'])} mV"
        ),
        Text(_balancer_line(status)),
    ]
    if status["limits"] and status["limits"][0] >= 0:
        soc, charge_mv, charge_ma, discharge_ma = status["limits"]
        asked = (
            f"charge {charge_ma / 1000:.1f} A to {charge_mv / 1000:.1f} V, discharge "
            f"{discharge_ma / 1000:.1f} A"
        )
        lines.append(Text(f"Inverter: {soc:.0f} %, {asked}"))
    if notice or not status["fresh"]:
        old = notice or "These readings are old: the last scans were not good."
        lines.append(Text(old, style="bold red"))
    for name, state, cell in status["faults"]:
        clear = "; then: evencell config --clear" if state == "latched" else ""
        words = describe({"name": name, "state": state.upper(), "cell": cell}) + clear
        lines.append(Text(words, style="yellow" if state == "warning" else "bold red"))
    if tripped := [fault for fault in status["faults"] if fault[1] != "warning"]:
        lines.append(Text(advice(tripped[0][0], "")))
    room = height - sum(-(-len(line) // _WIDTH) for line in lines)
    as_table = cells <= min(_TABLE_CELLS, room - 2)
    room -= cells + 2 if as_table else 1 + -(-cells // _GRID_COLUMNS)
    recent = [
        Text(f"{clock(e['time_s']):>10}  {describe(e)}", no_wrap=True, overflow="ellipsis")
        for e in events[max(0, len(events) - min(_MOST_EVENTS, room)) :]
    ]
    return Group(*lines, (_cell_table if as_table else _cell_grid)(status, socs, amps), *recent)
