"""Kutkut et al., sections V to VII."""

from evencell_sim.studies.design import least_filter_uf, rating_w
from evencell_sim.studies.papers import (
    CALIBRATION,
    GAIN_PCT,
    Figure,
    Runs,
    holds,
    within,
    worked,
)

_EQUAL_V = 0.05  # what can be read off the paper's plots


def _equalise(run: Runs, scenario: str, published_h: float, **how: str) -> list[Figure]:
    result = run(scenario)
    equal = [row for row in result.trace if max(row.cell_v) - min(row.cell_v) <= _EQUAL_V]
    equal_h = equal[0].time_s / 3600 if equal else float("inf")
    early_a = next(row.balance_a for row in result.trace if row.time_s >= 120)
    spread_v = max(result.cell_v) - min(result.cell_v)
    return [
        holds(
            f"{scenario}: the modules end equal", spread_v <= _EQUAL_V, f"{spread_v:.3f} V apart"
        ),
        holds(f"{scenario}: the weakest module takes most", early_a[2] > max(early_a[:2])),
        within(f"{scenario}: equal after, h", published_h, equal_h, GAIN_PCT, **how),
    ]


def forward(run: Runs) -> list[Figure]:
    why = "the paper gives no current; ours is that of an assumed 20 A peak in a winding"
    return _equalise(run, "coaxial", 3.5, miss=why)


def flyback(run: Runs) -> list[Figure]:
    return _equalise(run, "multi-flyback", 2.0, kind=CALIBRATION, note="sets the assumed capacity")


def equations(run: Runs) -> list[Figure]:
    one_mh, two_mh = 0.19, 0.098  # measured with one and with two secondaries shorted
    secondary_mh = 2 * (one_mh - two_mh)
    primary_mh = one_mh - secondary_mh
    return [
        worked("primary leakage, mH", 0.006, primary_mh, 0.0005),
        worked("secondary leakage, mH", 0.184, secondary_mh, 0.0005),
        worked("three secondaries shorted, mH", 0.067, primary_mh + secondary_mh / 3, 0.0005),
        worked("least filter, uF", 2.5, least_filter_uf(100e3), 0.05),
        worked("rating for 13 kWh, W", 300, rating_w(13_000), 30),
    ]


EXPERIMENTS = [forward, flyback, equations]
