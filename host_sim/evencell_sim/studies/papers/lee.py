"""Lee, Choi and Kang, sections 3 and 4. The firmware estimates SOC by the paper's eq. 5."""

from evencell_sim.studies.design import LEE_SOC_PCT, least_times_s
from evencell_sim.studies.papers import (
    CALIBRATION,
    GAIN_PCT,
    OPERATING_POINT,
    Figure,
    Runs,
    holds,
    within,
    worked,
)

_CAPACITY_AH, _TEST_A = 4.4, 1.5
_ENDED_EARLY = (
    "both published runs are about 6 minutes shorter than ours, and one ends sooner than it would "
    "with no balancer: they seem to have ended on a loaded voltage, or had a smaller cell"
)


def rest(run: Runs) -> list[Figure]:
    result = run("demo", estimator="voltage")
    end_pct, chosen = sum(result.soc_pct) / 6, "sets the gate drivers' assumed power"
    return [
        within("rest: time to balance, min", 93, result.duration_s / 60, 15),
        Figure("rest: final SOC, %", 74, end_pct, 1, note=chosen, kind=CALIBRATION),
    ]


def _one_carrier(
    run: Runs, verb: str, socs_pct: list[float], end_pct: float, carrier: str, published_min: float
) -> tuple[str, float, float]:
    """The name, and the published and our minutes over what the first cell alone would last."""
    idle = "cell_to_pack" if carrier == "pack-to-cell" else "pack_to_cell"
    keys = {"pack": {"soc_pct": socs_pct}, "settings": {idle: False}}
    step = f"{verb} at {_TEST_A} A until {end_pct}% SOC"
    ours_min = run("demo", estimator="voltage", steps=[step], **keys).duration_s / 60
    alone_min = abs(end_pct - socs_pct[0]) / 100 * _CAPACITY_AH / _TEST_A * 60
    name = f"{verb.lower()}, {carrier} only: gain, min"
    return name, published_min - alone_min, ours_min - alone_min


def charge(run: Runs) -> list[Figure]:
    return [
        within(*_one_carrier(run, "Charge", [30.64] + [20.33] * 5, 80, *published), GAIN_PCT)
        for published in (("pack-to-cell", 91.5), ("cell-to-pack", 101.66))
    ]


def discharge(run: Runs) -> list[Figure]:
    giving, taking = (
        within(
            *_one_carrier(run, "Discharge", [69.68] + [79.81] * 5, 20.21, *published),
            GAIN_PCT,
            miss=_ENDED_EARLY,
        )
        for published in (("cell-to-pack", 83.66), ("pack-to-cell", 90))
    )
    longer = holds("discharge: pack-to-cell lasts longer", taking.simulated > giving.simulated + 1)
    return [giving, taking, longer]


def cycle(run: Runs) -> list[Figure]:
    without, balanced = (
        run("dual-flyback-cycle", estimator="voltage", policy=policy)
        for policy in ("none", "select-cell")
    )
    figures = []
    for end, steps, without_min, with_min in (
        ("empty", 1, 187.33, 194.16),
        ("full", 2, 372.83, 404.83),
    ):
        idle_min, ours_min = (
            sum(step["duration_s"] for step in result.steps[:steps]) / 60
            for result in (without, balanced)
        )
        figures += [
            within(
                f"cycle unbalanced: {end} at, min", without_min, idle_min, 3, kind=OPERATING_POINT
            ),
            within(
                f"cycle: gain at {end}, min", with_min - without_min, ours_min - idle_min, GAIN_PCT
            ),
        ]
    return figures


def least_times(run: Runs) -> list[Figure]:
    times_s = least_times_s(LEE_SOC_PCT, _CAPACITY_AH, 4.3, 6.45)
    return [
        worked(f"least time, {name}, s", published, time_s, 1)
        for (name, time_s), published in zip(
            times_s.items(), (552, 694, 884, 1105, 1657), strict=True
        )
    ]


EXPERIMENTS = [rest, charge, discharge, cycle, least_times]
