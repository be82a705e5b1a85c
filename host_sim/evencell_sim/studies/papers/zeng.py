"""Zeng, He, Gao and Pan, sections II and III."""

from evencell_sim.files.board import load_board
from evencell_sim.studies.operating import Rig
from evencell_sim.studies.papers import OPERATING_POINT, Figure, Runs, holds, within
from evencell_sim.world.circuits import timing_s

_LOSSLESS = {"diode_v": 0.0, "leakage_pct": 0.01, "driver_w": 0.0}
_LOSSLESS |= dict.fromkeys(("switch_ohm", "cell_winding_ohm", "pack_winding_ohm"), 1e-4)
_VOLTS, _WANT = [3.3, 3.2333, 3.2333, 3.2334], [-1.0, 0.0, 0.0, 0.0]  # 3.3 V in a 13 V pack


def _rig(**changes: object) -> Rig:
    board = load_board("pico-shared-flyback-4s").with_balancer(changes)
    return Rig(board, board.default_cell())


def one_period(run: Runs) -> list[Figure]:
    point = _rig(**_LOSSLESS).settle("", _VOLTS, _WANT)
    how = {"method": "simulator with ideal parts", "kind": OPERATING_POINT}
    flow, freq_hz = point.flow, point.gates[0].freq_hz
    spare_us = 1e6 * (flow.reset_margin_s or 0.0)
    *_, off_s = timing_s(point.gates[0])
    reset_us = 1e6 * off_s - spare_us
    peak_a = next(value for _, value, _, symbol in flow.stresses if symbol == "A")
    return [
        within("peak current, A", 5.562, peak_a, 1, **how),
        within("energy a period, uJ", 248, 1e6 * flow.amps[1] * 13 / freq_hz, 1, **how),
        within("reset time, us", 15.3, reset_us, 1, **how),
        Figure(
            "dead time, us",
            2.7,
            spare_us,
            None,
            note="the rest of the period, after the core has reset",
            **how,
        ),
    ]


def rectifiers(run: Runs) -> list[Figure]:
    figures = []
    for name, synchronous in (("diodes", False), ("synchronous rectifiers", True)):
        flow = _rig(synchronous=synchronous).settle("", _VOLTS, _WANT).flow
        efficiency_pct = 100 * (1 - flow.lost_w / (3.3 * (flow.amps[1] - flow.amps[0])))
        name = f"efficiency with {name}, %"
        figures.append(
            Figure(name, None, efficiency_pct, note="not in the paper", kind=OPERATING_POINT)
        )
    return figures


def thresholds(run: Runs) -> list[Figure]:
    far = run("shared-flyback", estimator="counting")
    near = run("shared-flyback", estimator="counting", pack={"soc_pct": [20, 24, 20, 20]})
    above_pct = 100 * (max(far.soc_pct) * 4 / sum(far.soc_pct) - 1)
    selects = far.balancer["taken_wh"] > 0 == near.balancer["taken_wh"]
    return [
        holds("it stops within 5 % of the mean", above_pct <= 5, f"{above_pct:.1f} % above it"),
        holds("it starts only for a cell over 20 % above the mean", selects),
    ]


EXPERIMENTS = [one_period, rectifiers, thresholds]
