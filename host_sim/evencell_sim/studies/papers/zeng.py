"""Zeng, He, Gao and Pan, sections II and III."""

from evencell_sim.files.board import load_board
from evencell_sim.studies.operating import Rig
from evencell_sim.studies.papers import Figure, Runs, holds, within
from evencell_sim.world.circuits import timing_s

_LOSSLESS = {"diode_v": 0.0, "leakage_pct": 0.01, "driver_w": 0.0}
_LOSSLESS |= dict.fromkeys(("switch_ohm", "cell_winding_ohm", "pack_winding_ohm"), 1e-4)
_VOLTS, _WANT = [3.3, 3.2333, 3.2333, 3.2334], [-1.0, 0.0, 0.0, 0.0]  # 3.3 V in a 13 V pack


def _rig(**changes: object) -> Rig:
    board = load_board("pico-shared-flyback-4s").with_balancer(changes)
    return Rig(board, board.default_cell())


def one_period(run: Runs) -> list[Figure]:
    point, method = _rig(**_LOSSLESS).settle("", _VOLTS, _WANT), "simulator with ideal parts"
    flow, freq_hz = point.flow, point.gates[0].freq_hz
    spare_us = 1e6 * (flow.reset_margin_s or 0.0)
    reset_us = 1e6 * timing_s(point.gates[0])[3] - spare_us
    return [
        within("peak current, A", 5.562, flow.stresses[0][1], 1, method=method),
        within("energy a period, uJ", 248, 1e6 * flow.amps[1] * 13 / freq_hz, 1, method=method),
        within("reset time, us", 15.3, reset_us, 1, method=method),
        Figure("dead time, us", 2.7, spare_us, None, method, "what the reset leaves"),
    ]


def rectifiers(run: Runs) -> list[Figure]:
    figures = []
    for name, synchronous in (("diodes", False), ("synchronous rectifiers", True)):
        flow = _rig(synchronous=synchronous).settle("", _VOLTS, _WANT).flow
        efficiency_pct = 100 * (1 - flow.lost_w / (3.3 * (flow.amps[1] - flow.amps[0])))
        figures.append(
            Figure(f"efficiency with {name}, %", None, efficiency_pct, note="not in the paper")
        )
    return figures


def thresholds(run: Runs) -> list[Figure]:
    soc = run("shared-flyback", estimator="counting").soc_pct
    quiet = run("shared-flyback", estimator="counting", pack={"soc_pct": [20, 24, 20, 20]})
    return [
        Figure("stops at, % above the mean", 5, 100 * (max(soc) * 4 / sum(soc) - 1), 2.5),
        holds("a cell 14 % above the mean is left alone", quiet.balancer["taken_wh"] == 0),
    ]


EXPERIMENTS = [one_period, rectifiers, thresholds]
