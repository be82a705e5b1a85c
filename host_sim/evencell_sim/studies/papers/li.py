"""Li, Mi and Zhang, sections III to V."""

from itertools import pairwise

from evencell_sim.builder.scenario import load_scenario
from evencell_sim.files.board import load_board
from evencell_sim.result import Result
from evencell_sim.studies.operating import Rig
from evencell_sim.studies.papers import EQUATION, Figure, Runs, holds, within
from evencell_sim.world.circuits.forward import ForwardSpec

_CHARGE = ["Charge at C/2 until 3.65 V", "Hold at 3.65 V until C/20", "Rest for 1500 seconds"]
_RATES = ("C/2", "1C", "2C")
_ASSUMED = "not explained: our measured LFP curve is too flat to drive the paper's currents"


def _rig() -> Rig:
    board = load_board("pico-forward-4s").with_balancer({"asymmetry_pct": 0.0})
    return Rig(board, board.default_cell())


def _discharged_wh(result: Result) -> list[float]:
    return [-s["energy_wh"] for s in result.steps if s["text"].startswith("Discharge")]


def circuit(run: Runs) -> list[Figure]:
    rig, case_1 = _rig(), [3.5, 3.3, 3.3, 3.3]
    assert isinstance(rig.stage.spec, ForwardSpec)
    _, lowest, highest = rig.stage.spec.soft_window(4)
    figures = [
        Figure("lowest soft-switching duty", 0.368, lowest, 0.005, EQUATION),
        Figure("highest soft-switching duty", 0.736, highest, 0.005, EQUATION),
    ]
    gates = rig.settle("", case_1, [1.0] * 4).gates
    for duty, published in ((0.7, 0.660), (0.5, 0.510), (0.37, 0.399)):
        gates[0].on_u16 = round(duty * 65535)
        amps = -rig.circuit.at(gates, case_1).amps[0] - 0.04 / sum(case_1)  # less the drivers
        figures.append(
            within(f"Table II, cell 1 at duty {duty}, A", published, amps, 5, method="simulator")
        )
    efficiencies, errors = [], []
    for step in range(1, 7):
        volts = [3.35, 3.35, 3.35, 3.35 + 0.05 * step]
        amps_in = rig.settle("", volts, [1.0] * 4).flow.amps
        winding_a = [a + 0.04 / sum(volts) for a in amps_in]
        efficiencies.append(100 * 3.35 * sum(winding_a[:3]) / (-volts[3] * winding_a[3] + 0.04))
        errors.append(100 * abs(rig.expected_a[3] / amps_in[3] - 1))
    return [
        *figures,
        Figure("peak efficiency (eq. 19), %", 93, max(efficiencies), 2),
        holds(
            "efficiency stays over 85 %",
            min(efficiencies) > 85,
            f"lowest {min(efficiencies):.1f} %",
        ),
        Figure(
            "Fig. 12: worst error of the estimate, %",
            None,
            max(errors),
            note="the paper: 'very well'",
        ),
    ]


def table_iv(run: Runs) -> list[Figure]:
    without = _discharged_wh(run("forward", policy="none"))
    balanced = _discharged_wh(run("forward", policy="always-on"))
    figures = []
    for n, rate in enumerate(_RATES):
        gain_pct = 100 * (balanced[n] / without[n] - 1)
        note = "at this rate the assumed 0.15 ohm ends the discharge before the balancer catches up"
        figures += [
            within(f"Table IV without, {rate}, Wh", (10.53, 10.05, 9.18)[n], without[n], 10),
            within(f"Table IV with, {rate}, Wh", (12.94, 12.23, 10.86)[n], balanced[n], 10),
            Figure(
                f"Table IV gain, {rate}, %",
                (22.89, 21.69, 18.3)[n],
                gain_pct,
                None if n else 3,
                note=f"not explained: {note}" if n else "",
            ),
        ]
    return figures


def table_v(run: Runs) -> list[Figure]:
    pack = {"nominal_ah": 32.4, "capacity_ah": [26.1, 26.2, 25.8, 26.5]}
    pack |= {"soc_pct": [0.6, 0.6, 0.6, 0.6 + 100 * 2.6 / 26.5]}
    cycle = [
        "Charge at 20 A until 3.65 V",
        "Hold at 3.65 V until C/20",
        "Discharge at 24 A until 2.5 V",
    ]
    energies = _discharged_wh(run("forward", policy="none", pack=pack, steps=cycle))
    steps = [*cycle, "Rest for 1 hour", *cycle, *cycle]
    energies += _discharged_wh(run("forward", policy="always-on", pack=pack, steps=steps))
    figures = [
        within(f"Table V, cycle {n}, Wh", published, energies[n], 6)
        for n, published in enumerate((286.5, 295.4, 315.0, 319.6))
    ]
    return [*figures, holds("Table V rises", all(a < b for a, b in pairwise(energies)))]


def scenario_1(run: Runs) -> list[Figure]:
    figures = []
    for nominal_ah, cycles in ((1.35, 1), (13.5, 2)):
        result = run("forward-s1", pack={"nominal_ah": nominal_ah}, repeat=cycles, step_s=5.0)
        name = f"S-I, {nominal_ah} Ah: spread after {cycles} cycle(s), points"
        figures.append(Figure(name, None, result.spread_pct, note="from 10; the paper: 'balanced'"))
    return figures


def scenario_2(run: Runs) -> list[Figure]:
    figures = []
    for scale, rate, published in ((1, "1C", 5.0), (10, "C/2", 4.5), (10, "2C", 1.5)):
        capacities = load_scenario("forward-s2").per_cell("pack.capacity_ah")
        pack = {"nominal_ah": 1.35 * scale, "capacity_ah": [ah * scale for ah in capacities]}
        steps = [*_CHARGE, f"Discharge at {rate} until 2.5 V"]
        without, balanced = (
            _discharged_wh(run("forward-s2", policy=policy, pack=pack, steps=steps, step_s=5.0))[0]
            for policy in ("none", "always-on")
        )
        name = f"S-II, {1.35 * scale:g} Ah at {rate}: gain, %"
        figures.append(Figure(name, published, 100 * (balanced / without - 1), note=_ASSUMED))
    return figures


EXPERIMENTS = [circuit, table_iv, table_v, scenario_1, scenario_2]
