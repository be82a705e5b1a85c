"""Ordinary parts: each differs from its file, within a tolerance, by a draw from the seed."""

from copy import copy
from math import pi, sin
from random import Random

from evencell_sim.builder.scenario import Scenario
from evencell_sim.files.balancer import Spec
from evencell_sim.files.cell import CellType
from evencell_sim.files.surroundings import PartsTable
from evencell_sim.world.cell import SimCell

_OWN_SHARE = 1 / 3  # of a tolerance; the rest is shared by a pack's cells, which are of one batch
_MOST_HALF_WAVES = 3  # of an error in the curve's shape, from empty to full
_LEAST_RISE_V = 1e-5  # from one point of a curve to the next
_SUPPLY_SHARE = 0.3  # a board's draw depends on its regulator, and on how busy it is


def _curve_error(random: Random, socs_pct: list[float]) -> list[float]:
    """An offset and a wave, together from -1 to 1."""
    size, wave_share = random.uniform(-1, 1), random.random()
    turns, phase = pi * random.uniform(1, _MOST_HALF_WAVES), random.uniform(0, 2 * pi)
    return [size * (1 + wave_share * (sin(turns * soc / 100 + phase) - 1)) for soc in socs_pct]


def _varied(kind: CellType, errors_v: list[float], hysteresis_scale: float) -> CellType:
    varied, below_v = copy(kind), 0.0
    varied.ocv_v = [
        below_v := max(volts + error_v, below_v + _LEAST_RISE_V)
        for volts, error_v in zip(kind.ocv_v, errors_v, strict=True)
    ]
    varied.hysteresis_v = [volts * hysteresis_scale for volts in kind.hysteresis_v]
    return varied


def _blend(shared: float, own: float) -> float:
    return (1 - _OWN_SHARE) * shared + _OWN_SHARE * own


def draw_cells(scenario: Scenario) -> list[SimCell]:
    kind, parts, pack = scenario.cell, scenario.file.parts, scenario.file.pack
    random = Random(f"cells {scenario.file.seed}")
    batch_curve = _curve_error(random, kind.ocv_soc_pct)
    batch = {key: random.uniform(-1, 1) for key in ("hysteresis_pct", "resistance_pct")}
    leak_pct = kind.file.self_discharge_pct_month
    cells = []
    for soc_pct, capacity_ah, resistance, celsius, leak, link_mohm, start_v in zip(
        scenario.per_cell("pack.soc_pct"),
        scenario.per_cell("pack.capacity_ah", kind.capacity_ah),
        scenario.per_cell("pack.resistance_scale"),
        scenario.per_cell("pack.temperature_c"),
        scenario.per_cell("pack.self_discharge_pct_month", leak_pct),
        scenario.per_cell("pack.link_mohm"),
        scenario.per_cell("pack.start_v"),
        strict=True,
    ):
        errors = map(_blend, batch_curve, _curve_error(random, kind.ocv_soc_pct), strict=True)
        hysteresis_scale, resistance_scale = (
            1 + parts.spread(key) / 100 * _blend(shared, random.uniform(-1, 1))
            for key, shared in batch.items()
        )
        own = _varied(kind, [e * parts.spread("ocv_mv") / 1000 for e in errors], hysteresis_scale)
        cell = SimCell(own, soc_pct, capacity_ah, resistance * resistance_scale, celsius, leak)
        link_ohm = random.random() * parts.spread("resistance_pct") / 100 * cell.series_ohm / 2
        cell.install(link_ohm if pack.link_mohm is None else link_mohm / 1000, pack.insulation)
        if start_v:
            cell.rest_at(start_v)
        cells.append(cell)
    return cells


def draw_spec(spec: Spec, parts: PartsTable, random: Random) -> Spec:
    """A key's unit says which tolerance it has. A stage's cores are of one batch."""
    core, loss = (
        1 + random.uniform(-1, 1) * parts.spread(key) / 100
        for key in ("inductance_pct", "loss_pct")
    )
    changes: dict[str, float | list[float]] = {}
    for key, value in spec:
        is_loss = key.endswith(("_ohm", "diode_v", "driver_w")) and key != "resistor_ohm"
        scale = core if key.endswith(("_uh", "_nh")) else loss if is_loss else None
        if scale and isinstance(value, list | float | int):
            changes[key] = [v * scale for v in value] if isinstance(value, list) else value * scale
    for key in spec.guessed if parts.spread("loss_pct") else ():
        changes[key] = getattr(spec, key) * 2 ** random.uniform(-1, 1)
    return spec.model_copy(update=changes)


def draw_supply_w(scenario: Scenario) -> float:
    """With exact parts, as on a paper's bench, the board has a supply of its own."""
    parts, random = scenario.file.parts, Random(f"supply {scenario.file.seed}")
    usual_w = scenario.board.supply_w * (1 + random.uniform(-1, 1) * _SUPPLY_SHARE)
    return parts.supply_w if parts.supply_w is not None else 0.0 if parts.exact else usual_w
