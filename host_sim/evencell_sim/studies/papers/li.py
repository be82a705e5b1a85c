"""Li, Mi and Zhang, sections III to V."""

from itertools import pairwise
from typing import Any

from evencell_hal.records import FULL_U16
from evencell_sim.builder.scenario import load_scenario
from evencell_sim.files.board import load_board
from evencell_sim.result import Result
from evencell_sim.studies.operating import Rig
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
from evencell_sim.world.circuits.forward import ForwardSpec

_CHARGE = ["Charge at C/2 until 3.65 V", "Hold at 3.65 V until C/20", "Rest for 1500 seconds"]
_DRIVERS_W = 0.04  # the four gate drivers, which our model feeds from the stack
# Each rate, the Wh without balancing, and the gain in %.
_TABLE_IV = (("C/2", 10.53, 22.89), ("1C", 10.05, 21.69), ("2C", 9.18, 18.3))

# An aged cell has more resistance: 0.093 ohm / (the share of its capacity that is left) ** 2.5.
# Both are fitted to Table IV's runs without balancing, which powers of 2.25 to 2.75 fit best.
_NEW_SCALE, _AGEING_POWER = 0.093 / 0.15, 2.5  # the first, over the cell file's resistance
_CAN_INSULATION = 0.4  # an 18650 sheds 0.1 W/K, though this one holds little energy
_LOOSE_FIT = (
    "it rests on how much more resistance the weakest cell has, which the runs without balancing "
    "barely show: equal cells fit them to 0.06 Wh, and gain 4 %"
)
_LOW_START = (
    "the published run without balancing gave 4 % less than Table III's cells should; "
    "they allow a gain of 9.4 % at most"
)
_OWN_MODEL = (
    "the paper simulated these with a cell model that it does not give; a measured LFP curve is "
    "too flat to drive such currents"
)


def _rig() -> Rig:
    board = load_board("pico-forward-4s").with_balancer({"asymmetry_pct": 0.0})
    return Rig(board, board.default_cell())


def _discharged_wh(result: Result) -> list[float]:
    return [-s["energy_wh"] for s in result.steps if s["text"].startswith("Discharge")]


def _aged(nominal_ah: float, capacities_ah: list[float]) -> dict[str, Any]:
    scales = [_NEW_SCALE * (nominal_ah / ah) ** _AGEING_POWER for ah in capacities_ah]
    pack = {"nominal_ah": nominal_ah, "capacity_ah": capacities_ah, "resistance_scale": scales}
    return pack | {"insulation": _CAN_INSULATION}


def circuit(run: Runs) -> list[Figure]:
    rig, case_1 = _rig(), [3.5, 3.3, 3.3, 3.3]
    assert isinstance(rig.stage.spec, ForwardSpec)
    _, lowest, highest = rig.stage.spec.soft_window(4)
    figures = [
        worked("lowest soft-switching duty", 0.368, lowest, 0.005),
        worked("highest soft-switching duty", 0.736, highest, 0.005),
    ]
    gates = rig.settle("", case_1, [1.0] * 4).gates
    for duty, published in ((0.7, 0.660), (0.5, 0.510), (0.37, 0.399)):
        gates[0].on_u16 = round(duty * FULL_U16)
        amps = -rig.circuit.at(gates, case_1).amps[0] - _DRIVERS_W / sum(case_1)  # less the drivers
        name = f"Table II, cell 1 at duty {duty}, A"
        figures.append(within(name, published, amps, 5, method="simulator", kind=OPERATING_POINT))
    efficiencies, errors = [], []
    for step in range(1, 7):
        volts = [3.35, 3.35, 3.35, 3.35 + 0.05 * step]
        amps_in = rig.settle("", volts, [1.0] * 4).flow.amps
        winding_a = [a + _DRIVERS_W / sum(volts) for a in amps_in]
        efficiencies.append(
            100 * 3.35 * sum(winding_a[:3]) / (-volts[3] * winding_a[3] + _DRIVERS_W)
        )
        errors.append(100 * abs(rig.expected_a[3] / amps_in[3] - 1))
    return [
        *figures,
        Figure("peak efficiency (eq. 19), %", 93, max(efficiencies), 2, kind=OPERATING_POINT),
        holds(
            "efficiency stays over 85 %",
            min(efficiencies) > 85,
            f"lowest {min(efficiencies):.1f} %",
            OPERATING_POINT,
        ),
        Figure(
            "Fig. 12: worst error of the estimate, %",
            None,
            max(errors),
            note="the paper: 'very well'",
            kind=OPERATING_POINT,
        ),
    ]


def table_iv(run: Runs) -> list[Figure]:
    without, balanced = (
        _discharged_wh(run("forward", policy=policy, pack=_aged(1.35, [1.15, 1.06, 0.84, 1.10])))
        for policy in ("none", "always-on")
    )
    figures, chosen = [], {"kind": CALIBRATION, "note": "sets the cells' resistances"}
    for n, (rate, published_wh, published_pct) in enumerate(_TABLE_IV):
        name, gain_pct = f"Table IV, {rate}", 100 * (balanced[n] / without[n] - 1)
        miss = _LOOSE_FIT * (rate == "2C")
        figures += [
            within(f"{name}: without, Wh", published_wh, without[n], 1, **chosen),
            Figure(f"{name}: gain, %", published_pct, gain_pct, 3, miss=miss),
        ]
    return figures


def table_v(run: Runs) -> list[Figure]:
    pack = _aged(32.4, [26.1, 26.2, 25.8, 26.5])
    pack |= {"soc_pct": [0.6, 0.6, 0.6, 0.6 + 100 * 2.6 / 26.5]}
    cycle = [
        "Charge at 20 A until 3.65 V",
        "Hold at 3.65 V until C/20",
        "Discharge at 24 A until 2.5 V",
    ]
    energies = _discharged_wh(run("forward", policy="none", pack=pack, steps=cycle))
    steps = [*cycle, "Rest for 1 hour", *cycle, *cycle]
    energies += _discharged_wh(run("forward", policy="always-on", pack=pack, steps=steps))
    figures = [within("Table V, without, Wh", 286.5, energies[0], 6, kind=OPERATING_POINT)]
    for n, published_wh in enumerate((295.4, 315.0, 319.6), 1):
        gains_pct = 100 * (published_wh / 286.5 - 1), 100 * (energies[n] / energies[0] - 1)
        figures.append(
            within(f"Table V, cycle {n}: gain, %", *gains_pct, GAIN_PCT, miss=_LOW_START)
        )
    return [*figures, holds("Table V rises", all(1.001 * a < b for a, b in pairwise(energies)))]


def scenario_1(run: Runs) -> list[Figure]:
    figures = []
    for nominal_ah, cycles in ((1.35, 1), (13.5, 2)):
        result = run("forward-s1", pack={"nominal_ah": nominal_ah}, repeat=cycles, step_s=5.0)
        claim = f"S-I, {nominal_ah} Ah: within 1 point after {cycles} cycle(s)"
        figures.append(holds(claim, result.spread_pct <= 1, f"{result.spread_pct:.2f} apart"))
    return figures


def scenario_2(run: Runs) -> list[Figure]:
    figures = []
    for scale, rate, published in ((1, "1C", 5.0), (10, "C/2", 4.5), (10, "2C", 1.5)):
        capacities = load_scenario("forward-s2").per_cell("pack.capacity_ah")
        pack = _aged(1.35 * scale, [ah * scale for ah in capacities])
        steps = [*_CHARGE, f"Discharge at {rate} until 2.5 V"]
        without, balanced = (
            _discharged_wh(run("forward-s2", policy=policy, pack=pack, steps=steps, step_s=5.0))[0]
            for policy in ("none", "always-on")
        )
        name = f"S-II, {1.35 * scale:g} Ah at {rate}: gain, %"
        gain_pct = 100 * (balanced / without - 1)
        figures.append(within(name, published, gain_pct, GAIN_PCT, miss=_OWN_MODEL))
    return figures


EXPERIMENTS = [circuit, table_iv, table_v, scenario_1, scenario_2]
