"""Kutkut et al., sections V to VII."""

from evencell_sim.studies.design import least_filter_uf, rating_w
from evencell_sim.studies.papers import EQUATION, Figure, Runs, holds, within


def _equalise(run: Runs, scenario: str, published_h: float) -> list[Figure]:
    result = run(scenario)
    equal = next(row for row in result.trace if max(row.cell_v) - min(row.cell_v) <= 0.05)
    early_a = next(row.balance_a for row in result.trace if row.time_s >= 120)
    spread_mv = 1000 * (max(result.cell_v) - min(result.cell_v))
    return [
        Figure(f"{scenario}: final spread, mV", 0, spread_mv, 50),
        holds(f"{scenario}: the weakest module takes most", early_a[2] > max(early_a[:2])),
        Figure(
            f"{scenario}: equal after, h",
            published_h,
            equal.time_s / 3600,
            note="fixes the assumed capacity",
        ),
    ]


def forward(run: Runs) -> list[Figure]:
    return _equalise(run, "coaxial", 3.5)


def flyback(run: Runs) -> list[Figure]:
    return _equalise(run, "multi-flyback", 2.0)


def equations(run: Runs) -> list[Figure]:
    one_mh, two_mh = 0.19, 0.098  # measured with one and with two secondaries shorted
    secondary_mh = 2 * (one_mh - two_mh)
    primary_mh = one_mh - secondary_mh
    return [
        Figure("primary leakage, mH", 0.006, primary_mh, 0.0005, EQUATION),
        Figure("secondary leakage, mH", 0.184, secondary_mh, 0.0005, EQUATION),
        Figure(
            "three secondaries shorted, mH", 0.067, primary_mh + secondary_mh / 3, 0.0005, EQUATION
        ),
        Figure("least filter, uF", 2.5, least_filter_uf(100e3), 0.05, EQUATION),
        within("rating for 13 kWh, W", 300, rating_w(13_000), 10, method=EQUATION),
    ]


EXPERIMENTS = [forward, flyback, equations]
