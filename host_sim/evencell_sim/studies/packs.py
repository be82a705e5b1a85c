"""Random packs: cells that differ in charge, capacity and resistance."""

from random import Random
from typing import Any

from evencell_sim.builder.scenario import Scenario


def random_pack(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Keys for `Scenario.changed`, drawn evenly around the scenario's own means.

    Each pack first draws its spreads, from a third of those in `[random]` up to the whole.
    """
    random, table, cells = Random(f"pack {seed}"), scenario.file.random, scenario.board.cells

    def around(key: str, default: float, spread: float, relative: bool) -> list[float]:
        mean = sum(scenario.per_cell(key, default)) / cells
        half = spread * random.uniform(1 / 3, 1) / 2 * (mean / 100 if relative else 1)
        return [round(mean + random.uniform(-half, half), 4) for _ in range(cells)]

    socs = around("pack.soc_pct", 0.0, table.soc_spread_pct, False)
    pack = {
        "soc_pct": [min(100.0, max(0.0, soc)) for soc in socs],
        "capacity_ah": around(
            "pack.capacity_ah", scenario.cell.capacity_ah, table.capacity_spread_pct, True
        ),
        "resistance_scale": around("pack.resistance_scale", 0.0, table.resistance_spread_pct, True),
    }
    return {"seed": seed, "pack": pack}
