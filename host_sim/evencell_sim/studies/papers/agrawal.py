"""Agrawal et al., sections II to IV."""

from evencell_hal.records import FULL_U16
from evencell_sim.files.board import load_board
from evencell_sim.studies.design import phase_margin_deg
from evencell_sim.studies.operating import Rig
from evencell_sim.studies.papers import (
    ARITHMETIC,
    CALIBRATION,
    EQUATION,
    OPERATING_POINT,
    Figure,
    Runs,
    holds,
    within,
)

_PAIR_CELL_V, _STACK_V = 4.03, 23.22
_VOLTS = [_PAIR_CELL_V] * 2 + [(_STACK_V - 2 * _PAIR_CELL_V) / 4] * 4
_CHOSEN = {"kind": CALIBRATION, "note": "sets the assumed resistances and diode drop"}
_EQUATION_8 = "eq. 8 does not hold in the circuit as it is described, and ngspice agrees"


def _rig() -> Rig:
    board = load_board("pico-half-bridge-6s")
    return Rig(board, board.default_cell())


def operating_point(run: Runs) -> list[Figure]:
    point = _rig().settle("", _VOLTS, [-1.0, -1.0, 0.0, 0.0, 0.0, 0.0])
    out_a = point.flow.output_a[0]
    drawn_a = [point.flow.amps[2] - amps for amps in point.flow.amps[:2]]
    efficiency_pct = 100 * _STACK_V * out_a / (_PAIR_CELL_V * sum(drawn_a))
    return [
        within(
            "output current, mA", 256, 1000 * out_a, 2, kind=CALIBRATION, note="is the set point"
        ),
        within("duty", 0.25, point.gates[0].on_u16 / FULL_U16, 2, **_CHOSEN),
        within("current from each cell, mA", 770, 500 * sum(drawn_a), 2, **_CHOSEN),
        Figure("efficiency as simulated, %", 95.8, efficiency_pct, 1.5, **_CHOSEN),
        Figure("efficiency as built, %", 95.3, efficiency_pct, 1.5, **_CHOSEN),
        Figure(
            "phase margin, degrees",
            45,
            phase_margin_deg(),
            None,
            EQUATION,
            "the paper's least",
            ARITHMETIC,
        ),
    ]


def ratio(run: Runs) -> list[Figure]:
    rig, want, figures = _rig(), [-1.0, -0.1, 0.0, 0.0, 0.0, 0.0], []
    gates = rig.settle("", _VOLTS, [-1.0, -1.0, *want[2:]]).gates
    for first, second in ((0.255, 0.24), (0.25, 0.025), (0.265, 0.0265), (0.49, 0.05)):
        gap_ns = round((0.5 - first) * 1e4)
        gates[0].set(100_000, 1, round(first * FULL_U16), gap_ns, 2, round(second * FULL_U16))
        amps = rig.circuit.at(gates, _VOLTS).amps
        name = f"cell 2 over cell 1 at duties {first}, {second}"
        share = (amps[2] - amps[1]) / (amps[2] - amps[0])
        how = {"method": "simulator", "kind": OPERATING_POINT, "miss": _EQUATION_8}
        figures.append(within(name, second / first, share, 10, **how))
    flows = [rig.tick(_VOLTS, want).amps for _ in range(600)][100:]
    shared = sum(a[2] - a[0] for a in flows) / sum(a[2] - a[1] for a in flows)
    return [*figures, Figure("current ratio by time-sharing", 10, shared, 1, kind=OPERATING_POINT)]


def six_cells(run: Runs) -> list[Figure]:
    result = run("half-bridge")
    return [
        holds(
            "Table I's cells end within 1 point",
            result.spread_pct <= 1,
            f"{result.spread_pct:.2f} apart",
        )
    ]


EXPERIMENTS = [operating_point, ratio, six_cells]
