"""Lee, Choi and Kang, sections 3 and 4. The firmware estimates SOC by the paper's eq. 5."""

from evencell_sim.studies.design import LEE_SOC_PCT, least_times_s
from evencell_sim.studies.papers import EQUATION, Figure, Runs, holds, within


def rest(run: Runs) -> list[Figure]:
    result = run("demo", estimator="voltage")
    return [
        within("rest: time to balance, min", 93, result.duration_s / 60, 15),
        Figure("rest: final SOC, %", 74, sum(result.soc_pct) / 6, 2),
    ]


def _one_carrier_min(run: Runs, step: str, soc_pct: list[float], idle: str) -> float:
    keys = {"pack": {"soc_pct": soc_pct}, "settings": {idle: False}}
    return run("demo", estimator="voltage", steps=[step], **keys).duration_s / 60


def charge(run: Runs) -> list[Figure]:
    step, socs = "Charge at 1.5 A until 80% SOC", [30.64] + [20.33] * 5
    return [
        within(
            "charge, pack-to-cell only, min",
            91.5,
            _one_carrier_min(run, step, socs, "cell_to_pack"),
            5,
        ),
        within(
            "charge, cell-to-pack only, min",
            101.66,
            _one_carrier_min(run, step, socs, "pack_to_cell"),
            5,
        ),
    ]


def discharge(run: Runs) -> list[Figure]:
    step, socs = "Discharge at 1.5 A until 20.21% SOC", [69.68] + [79.81] * 5
    giving = _one_carrier_min(run, step, socs, "pack_to_cell")
    taking = _one_carrier_min(run, step, socs, "cell_to_pack")
    return [
        within("discharge, cell-to-pack only, min", 83.66, giving, 12),
        within("discharge, pack-to-cell only, min", 90, taking, 12),
        holds("discharge: pack-to-cell lasts longer", taking > giving),
    ]


def cycle(run: Runs) -> list[Figure]:
    figures, totals_s = [], []
    for name, policy, empty_min, full_min in (
        ("unbalanced", "none", 187.33, 372.83),
        ("balanced", "select-cell", 194.16, 404.83),
    ):
        result = run("dual-flyback-cycle", estimator="voltage", policy=policy)
        totals_s.append(result.duration_s)
        figures += [
            within(
                f"cycle {name}: empty at, min", empty_min, result.steps[0]["duration_s"] / 60, 3
            ),
            within(f"cycle {name}: full at, min", full_min, result.duration_s / 60, 3),
        ]
    gain_pct = 100 * (totals_s[1] / totals_s[0] - 1)
    return [*figures, Figure("cycle: gain, %", 8.58, gain_pct, note="follows from the times above")]


def least_times(run: Runs) -> list[Figure]:
    times_s = least_times_s(LEE_SOC_PCT, 4.4, 4.3, 6.45)
    return [
        Figure(f"least time, {name}, s", published, time_s, 1, EQUATION)
        for (name, time_s), published in zip(
            times_s.items(), (552, 694, 884, 1105, 1657), strict=True
        )
    ]


EXPERIMENTS = [rest, charge, discharge, cycle, least_times]
