"""A board's design figures, in words."""

from itertools import groupby
from math import floor

from evencell.protection.rules import default_rules
from evencell.settings import Settings
from evencell_hal.records import FULL_U16, Gates
from evencell_sim.builder.bq76952 import backstop, backstop_delays_s
from evencell_sim.builder.firmware import configure
from evencell_sim.files.board import LTC6811_SUPPLY_V, Board
from evencell_sim.files.cell import CellType
from evencell_sim.studies.design import (
    LEE_SOC_PCT,
    advised_filter_uf,
    least_filter_uf,
    least_times_s,
    phase_margin_deg,
    rating_w,
    resting_s,
    ruin_s,
    unreadable_v,
)
from evencell_sim.studies.operating import Point, Rig
from evencell_sim.world.circuits import Channel, bits, timing_s
from evencell_tools.views.output import clock, printable

_LONGEST_DAYS = 3650  # no cell's self-discharge is known for longer
_CUTTING_S = 135  # from empty to the cut: the trip's delay, two minutes, and the saving of records
_MOST_LISTED = 6  # values in a row; of more, those that repeat are counted


def _days(time_s: float) -> str:
    """Rounded down, since the reader will leave a pack for that long."""
    if time_s > _LONGEST_DAYS * 86400:
        return f"over {_LONGEST_DAYS} days"
    if time_s > 3 * 86400:
        return f"{floor(time_s / 86400)} days"
    return f"{floor(time_s / 360) / 10} hours" if time_s >= 3600 else f"{floor(time_s / 60)} min"


def _timing(channel: Channel, gates: Gates) -> str:
    def named(mask: int) -> str:
        return " ".join(channel.signals[bit] for bit in bits(mask))

    if channel.kind == "ltc3300":
        return f"the LTC3300 times its own, for {named(gates.on_mask | gates.then_mask)}"
    if not gates.freq_hz:
        return f"{named(gates.on_mask | gates.then_mask)} held on"
    on_s, gap_s, then_s, left_s = (1e6 * time_s for time_s in timing_s(gates))
    text = f"{gates.freq_hz / 1000:g} kHz: {named(gates.on_mask)} for {on_s:.2f} us"
    text += f" (duty {gates.on_u16 / FULL_U16:.3f})"
    if gates.then_mask:
        then = f"{named(gates.then_mask)} for {then_s:.2f} us"
        return f"{text}, dead {gap_s:.2f} us, {then}, dead {left_s:.2f} us"
    return f"{text}, off {gap_s + left_s:.2f} us"


def _listed(numbers: list[str], unit: str) -> str:
    """Such as "3.38 3.18 V, then 14 of 3.27 V"."""
    *_, last = (list(run) for _, run in groupby(numbers))
    if len(numbers) <= _MOST_LISTED or len(last) in (1, len(numbers)):
        return f"{' '.join(numbers)} {unit}"
    return f"{' '.join(numbers[: -len(last)])} {unit}, then {len(last)} of {last[0]} {unit}"


def _power_w(point: Point) -> float:
    watts = [a * v for a, v in zip(point.flow.amps, point.volts, strict=True)]
    return point.flow.mains_w - sum(w for w in watts if w < 0)


def stage_figures(rig: Rig) -> dict[str, str]:
    spec, units, points = rig.stage.spec, rig.stage.units, rig.trial_points()
    if not points:
        return {"Gate timing": "the firmware would not run this circuit at any trial voltages"}
    typical, channels = points[0], spec.channels(units)
    running = [_timing(c, g) for c, g in zip(channels, typical.gates, strict=True) if g.running()]
    each = "group" if rig.stage.span > 1 else "cell"
    volts = _listed([f"{unit_v:.2f}" for unit_v in typical.volts], "V")
    amps = _listed([f"{unit_a:+.3f}" for unit_a in typical.flow.amps], "A")
    figures = {
        "Cell voltages": f"{volts}: an example, from {each} 1 up",
        "Gate timing": "\n".join(running),
        "Average currents": f"{amps}; + is into a {each}",
        "Power": f"{_power_w(typical):.2f} W taken, {typical.flow.lost_w:.2f} W of it lost as heat",
    }
    stresses = sorted((s for point in points for s in point.flow.stresses), key=lambda s: s[1])
    for part, value, rating, unit in stresses:
        quantity = {"A": "current", "V": "voltage", "W": "heat"}[unit]
        figures[f"Peak {quantity}, {part}"] = (
            f"{value:.2f} {unit} at worst, rated {rating:g} {unit}"
        )
    margins_s = [p.flow.reset_margin_s for p in points if p.flow.reset_margin_s is not None]
    if margins_s:
        figures["Reset margin"] = (
            f"{1e6 * min(margins_s):.2f} us to spare at worst, once a core has emptied"
        )
    figures |= spec.figures(units, rig.cell)
    if spec.outputs(units):
        margins = f"{phase_margin_deg():.0f} degrees; {phase_margin_deg(2):.0f} at twice the gain"
        figures["Phase margin"] = margins
    if channels[0].freq_hz:
        freq_hz = channels[0].freq_hz
        least_uf, advised_uf = least_filter_uf(freq_hz), advised_filter_uf(freq_hz)
        figures["Filter on each cell"] = (
            f"{advised_uf:.0f} uF or more; {least_uf:.1f} uF would ring with 1 uH of leads"
        )
    most_w = max(map(_power_w, points))
    figures["Converter rating"] = f"{most_w:.2f} W taken at worst, with one transfer at a time"
    return figures


def _resting_figures(board: Board, cell: CellType) -> dict[str, str]:
    config = configure(board, cell, "none").config
    settings, cell_w = Settings(config, default_rules(config)), board.supply_w / board.cells
    has_pin = "supply_off" in board.upkeep
    sleep_h = 0 if settings.values["float_mv"] or not has_pin else settings.values["sleep_after_h"]
    figures = {}
    if has_pin:
        idle = f"after {sleep_h} hours with no current, or " if sleep_h else "only "
        figures["It cuts its supply"] = f"{idle}near empty"
    for name, soc_pct in (("From full to empty", 100), ("From half to empty", 50)):
        time_s = resting_s(cell, cell_w, soc_pct, 0)
        if 0 < sleep_h * 3600 < time_s:  # what is left then goes by self-discharge alone
            left_pct = soc_pct * (1 - sleep_h * 3600 / time_s)
            time_s = sleep_h * 3600 + resting_s(cell, 0, left_pct, 0)
        figures[name] = _days(time_s)
    ruined_v = unreadable_v(cell) or -settings.rule("cell_ruined").trip / 1000
    time_s, cause = ruin_s(cell, cell_w, ruined_v), ""
    if has_pin and time_s > _CUTTING_S:
        time_s = _CUTTING_S + (1 - _CUTTING_S / time_s) * ruin_s(cell, 0, ruined_v)
        cause = ", by self-discharge"
    end = "too flat to read" if unreadable_v(cell) else "ruined"
    figures[f"From empty to {end}"] = _days(time_s) + cause
    return figures


def _limit_figures(board: Board, cell: CellType) -> dict[str, str]:
    name = printable(cell.file.description) or cell.chemistry
    figures = {
        "Cell": f"{name}; taken as {cell.capacity_ah:.4g} Ah",
        "Voltage": f"{cell.min_v:g} to {cell.max_v:g} V",
    }
    for way, most_a, peak_a, (coldest_c, hottest_c) in (
        ("Charge", cell.max_charge_a, cell.peak_charge_a, cell.charge_c),
        ("Discharge", cell.max_discharge_a, cell.peak_discharge_a, cell.discharge_c),
    ):
        peak = f", or {peak_a:.4g} A for 10 s" if peak_a > most_a else ""
        figures[way] = f"{most_a:.4g} A{peak}, from {coldest_c:g} to {hottest_c:g} C"
    if (rated_a := board.file.max_current_a) < max(cell.max_charge_a, cell.max_discharge_a):
        figures["This board's"] = (
            f"own limit is {rated_a:g} A (max_current_a), or {board.peak_current_a:.4g} A for 10 s; "
            "where the cell's limit is lower, that holds"
        )
    figures["Pack's surge"] = (
        f"{min(cell.peak_discharge_a, board.peak_current_a):.4g} A of discharge for 10 s, by the "
        "cell's peak_discharge_a and the board's peak_current_a; 5 % more trips at once"
    )
    if board.starves_monitor(cell):
        each = min(board.monitor_cells)
        figures["Monitor's supply"] = (
            f"{each} cells can fall to {each * cell.min_v:.1f} V, and an LTC6811 needs "
            f"{LTC6811_SUPPLY_V:g} V: give it its own supply, at or above the top cell's "
            f"{each * cell.max_v:.1f} V as well"
        )
    return figures


def backstop_figures(board: Board, cell: CellType) -> dict[str, str]:
    """Where a BQ76952 trips by itself."""
    levels = backstop(board, cell)
    over_s, under_s, charge_s, discharge_s, heavy_s, short_s, silent_s = backstop_delays_s(
        board, cell
    )
    return {
        "Over-voltage": f"{levels.over_v:.2f} V on a cell, for {over_s:.2g} s",
        "Under-voltage": f"{levels.under_v:.2f} V on a cell, for {under_s:.2g} s",
        "Charge current": f"{levels.charge_a:.0f} A for {charge_s:.2g} s",
        "Discharge current": f"{levels.discharge_a:.0f} A for {discharge_s:.2g} s",
        "Heavy discharge": f"{levels.heavy_a:.0f} A for {1000 * heavy_s:.0f} ms",
        "Short circuit": f"{levels.short_a:.0f} A for {1e6 * short_s:.0f} us",
        "Silent firmware": f"{silent_s:g} s",
    }


def _spread_socs_pct(units: int) -> list[float]:
    """Those of Lee, Choi and Kang, or an even spread over their range."""
    if units == len(LEE_SOC_PCT):
        return LEE_SOC_PCT
    low_pct, high_pct = min(LEE_SOC_PCT), max(LEE_SOC_PCT)
    return [low_pct + (high_pct - low_pct) * n / (units - 1) for n in range(units)]


def _seconds(time_s: float) -> str:
    words = clock(time_s)
    return words if words.endswith(" s") else f"{time_s:.0f} s ({words})"


def design_sheet(board: Board, cell: CellType) -> dict[str, dict[str, str]]:
    """The titles and the names of the rows are the keys of `design --json`, so they must stay."""
    sheet = {f"{board.name}: {board.stages[0].spec.label}": stage_figures(Rig(board, cell))}
    if board.stages[-1].span > 1:
        title = f"Between groups: {board.stages[-1].spec.label}"
        sheet[title] = stage_figures(Rig(board, cell, len(board.stages) - 1))
    sheet["The cell's limits"] = _limit_figures(board, cell)
    if board.has_front_end:
        sheet[f"Where the {board.file.monitor.kind.label} trips by itself"] = backstop_figures(
            board, cell
        )
    pack_wh = board.cells * cell.capacity_ah * cell.ocv_v[len(cell.ocv_v) // 2]
    needed = f"{rating_w(pack_wh):.1f} W of balancing, to move that much of its {pack_wh:.0f} Wh"
    sheet["For comparison: what a very uneven pack would need"] = {"10 % in 4 hours": needed}
    if board.supply_w:
        means = f"{'its' if 'supply_off' in board.upkeep else 'no'} supply_off pin"
        means = "its monitor's shutdown" if board.has_front_end else means
        title = f"How long a resting pack feeds the board's {board.supply_w:g} W"
        sheet[f"{title} with {means}"] = _resting_figures(board, cell)
    units = board.stages[0].units
    times_s = least_times_s(
        _spread_socs_pct(units), cell.capacity_ah, cell.max_charge_a, cell.max_discharge_a
    )
    sheet["Least time to balance 47 to 53 %; lossless and at the cells' current limits"] = {
        name: _seconds(time_s) for name, time_s in times_s.items()
    }
    return sheet
