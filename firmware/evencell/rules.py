"""The protection table: one row for each fault, with its levels and what it bars."""

from evencell_hal.compat import Json, const

CHARGE = const(1)
DISCHARGE = const(2)
DRAW = const(4)  # the balancer takes charge out of cells
FEED = const(8)  # the balancer puts charge into cells
EVERYTHING = const(15)

# Release margins above and below in mV; coldest and hottest charge, then discharge, in 0.1 C.
_CHEMISTRIES = {
    "nmc": (150, 400, 0, 450, -200, 600),
    "lfp": (350, 500, 0, 450, -200, 600),
    "lead-acid": (900, 1500, -200, 500, -300, 550),
}


class Rule:
    """`sign` is 1 where high values are bad and -1 where low ones are.

    The levels are kept multiplied by it, so that higher is always worse.
    """

    def __init__(
        self, name: str, unit: str, bars: int, sign: int, levels: tuple[int, ...], delay_ms: int
    ) -> None:
        self.name = name
        self.unit = unit
        self.bars = bars
        self.sign = sign
        self.warn, self.trip, self.release = [sign * level for level in levels]
        self.delay_ms = delay_ms
        self.widest = self.trip  # a setting may tighten a trip level, never widen it
        self.state = self.trips = self.cell = 0
        self.timer_ms = -1


def default_rules(config: Json) -> list[Rule]:
    """In the order of `Protection._measure`. Levels are warning, trip and release."""
    cell, cells = config["cell"], config["cells"]
    above, below, charge_cold, charge_hot, cold, hot = _CHEMISTRIES[cell["chemistry"]]
    top, bottom = cell["max_mv"], cell["min_mv"]
    over = ((top + cell["full_mv"]) // 2, top, top - above)
    under = (bottom + below // 4, bottom, bottom + below)
    mismatch = cells * cell["full_mv"] // 50
    frozen = cells * cell["full_mv"] // 400

    def pack(levels: tuple[int, ...]) -> tuple[int, ...]:
        return tuple([level * cells for level in levels])

    def heat(name: str, bars: int, sign: int, trip: int) -> Rule:
        return Rule(name, "dc", bars, sign, (trip - 30 * sign, trip, trip - 50 * sign), 2000)

    def current(name: str, bars: int, limit_ma: int, peak_ma: int) -> Rule:
        levels = (limit_ma * 51 // 50, limit_ma * 21 // 20, limit_ma // 2)
        return Rule(name, "ma", bars, 1, levels, 10000 if peak_ma > limit_ma else 320)

    charge, discharge = config["peak_charge_ma"], config["peak_discharge_ma"]
    return [
        Rule("cell_over", "mv", CHARGE, 1, over, 2000),
        Rule("cell_under", "mv", DISCHARGE, -1, under, 2000),
        Rule("pack_over", "mv", CHARGE, 1, pack(over), 2000),
        Rule("pack_under", "mv", DISCHARGE, -1, pack(under), 2000),
        current("charge_current", CHARGE, config["charge_ma"], charge),
        current("discharge_current", DISCHARGE, config["discharge_ma"], discharge),
        current("charge_surge", CHARGE, charge, charge),
        current("discharge_surge", DISCHARGE, discharge, discharge),
        heat("charge_hot", CHARGE | FEED, 1, charge_hot),
        heat("charge_cold", CHARGE | FEED, -1, charge_cold),
        heat("discharge_hot", DISCHARGE | DRAW, 1, hot),
        heat("discharge_cold", DISCHARGE | DRAW, -1, cold),
        heat("balancer_hot", DRAW | FEED, 1, 850),
        Rule("open_tap", "", EVERYTHING, 1, (0, 0, 0), 200),
        Rule("stale", "ms", EVERYTHING, 1, (1000, 1500, 0), 0),
        Rule("implausible", "ms", EVERYTHING, 1, (1000, 1500, 0), 0),
        Rule("frozen", "mv", EVERYTHING, 1, (frozen, frozen, frozen // 2), 2000),
        Rule("pack_mismatch", "mv", EVERYTHING, 1, (mismatch, mismatch, mismatch // 2), 3000),
        Rule("balancer_chip", "", DRAW | FEED, 1, (0, 0, 0), 1000),
        # Tripped from outside the table.
        Rule("precharge", "", DISCHARGE, 1, (0, 0, 0), 0),
        Rule("channel_dead", "", 0, 1, (0, 0, 0), 0),
        Rule("channel_stuck", "", DISCHARGE | DRAW | FEED, 1, (0, 0, 0), 0),
        Rule("cell_leak", "", CHARGE | DRAW | FEED, 1, (0, 0, 0), 0),
        Rule("storage", "", EVERYTHING, 1, (0, 0, 0), 0),
        Rule("unsaved", "", 0, 1, (0, 1, 0), 0),  # only ever a warning
    ]
