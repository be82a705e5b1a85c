"""Design equations that hold for any board."""

from cmath import exp, phase
from math import degrees, inf, pi

from evencell.converters import half_bridge
from evencell_sim.files.cell import CellType
from evencell_sim.world.cell import SimCell

# Lee, Choi and Kang, section 4.
LEE_SOC_PCT = [47.0, 48.0, 49.0, 51.0, 52.0, 53.0]
_SLICES = 200  # of a resting discharge: half a point each, at most
_DAMAGED_SHARE = 0.92  # of `min_v`: lead-acid has no level of ruin, but sulphates when this flat
_UNREADABLE_SHARE = 0.2  # of `empty_v`: under this, the firmware takes a cell for a broken tap
_HUNGRY_FACTOR = 1.3  # a board may draw this much more than its file says


def least_times_s(
    soc_pct: list[float], capacity_ah: float, charge_a: float, discharge_a: float
) -> dict[str, float]:
    """Lee, Choi and Kang, section 4: lossless topologies, each peaking at the cell's limit."""
    mean, cells = sum(soc_pct) / len(soc_pct), len(soc_pct)
    off_as = [(soc - mean) * 36 * capacity_ah for soc in soc_pct]
    total_as, limit_a = sum(map(abs, off_as)), min(charge_a, discharge_a)
    return {
        "dual flyback": total_as / (0.8 * limit_a),
        "LC resonant": pi * total_as / (2 * limit_a),
        "buck-boost": 2 * total_as / limit_a,
        "time-shared flyback": 2 * cells * -min(off_as) / (0.8 * discharge_a),
        "half-bridge": 2 * cells * max(off_as) / (0.8 * charge_a),
    }


def least_filter_uf(freq_hz: float, lead_uh: float = 1.0) -> float:
    """Kutkut et al., section VI-F: the filter must be far larger than what rings with the leads."""
    return 1e12 / (4 * pi**2 * freq_hz**2 * lead_uh)


def advised_filter_uf(freq_hz: float) -> float:
    """What we take "far larger" to mean."""
    return 10 * least_filter_uf(freq_hz)


def rating_w(pack_wh: float, share: float = 0.1, hours: float = 4.0) -> float:
    """Kutkut et al., section VI-B: the power that makes up `share` of a pack in `hours`."""
    return pack_wh * share / hours


def phase_margin_deg(plant_error: float = 1.0) -> float:
    """Of the half-bridge's loop: a PI controller, a gain and one tick of delay.

    `plant_error` is the circuit's true gain over the gain that the firmware assumes.
    """
    for step in range(1, 3142):
        z = exp(1j * step / 1000)
        loop = plant_error * (half_bridge.PROPORTIONAL + half_bridge.INTEGRAL * z / (z - 1)) / z
        if abs(loop) <= 1:
            return degrees(phase(-loop))
    return 0.0


def resting_s(cell: CellType, cell_w: float, from_pct: float, to_pct: float) -> float:
    """How long a cell takes to sink, by self-discharge and `cell_w` of the board's supply."""
    slice_pct, time_s = (from_pct - to_pct) / _SLICES, 0.0
    for index in range(_SLICES):
        model = SimCell(cell, from_pct - (index + 1) * slice_pct)
        model.hysteresis = -1.0
        amps = cell_w / model.ocv_v() + model.leak_a
        time_s += 36 * cell.capacity_ah * slice_pct / amps if amps else inf
    return time_s


def unreadable_v(cell: CellType) -> float:
    """Where the board stops charging a cell that no depth ruins. It is 0 for other cells."""
    return _UNREADABLE_SHARE * cell.empty_v if cell.chemistry in ("lto", "sodium-ion") else 0.0


def ruin_s(cell: CellType, cell_w: float, ruined_v: float) -> float:
    """The least time from empty to `ruined_v`, which is 0 for a chemistry that has no such level.

    Empty is 0 % or the under-voltage trip, whichever leaves less, and the board is a hungry one.
    """
    model = SimCell(cell, 0.0)
    model.hysteresis = -1.0
    model.rest_at(cell.min_v)
    empty_pct = min(0.0, model.soc_pct)
    model.rest_at(ruined_v or _DAMAGED_SHARE * cell.min_v)
    return resting_s(cell, _HUNGRY_FACTOR * cell_w, empty_pct, min(empty_pct, model.soc_pct))
