"""The best that any policy could do: a linear programme that knows the pack and the load.

Its unknowns are the seconds that each transfer runs in each step. A transfer's currents are the
simulated circuit's at full effort, and transfers that share hardware share its time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import lil_matrix

from evencell_sim.builder.scenario import Scenario
from evencell_sim.result import BALANCED_PCT, Result
from evencell_sim.studies.operating import Rig
from evencell_sim.world.cell import SimCell
from evencell_sim.world.world import World

Array = NDArray[np.float64]
_PAST_EMPTY_PCT, _PAST_FULL_PCT = -1.0, 101.0  # a cell reaches its voltage limits between these
_FAVOUR_SHARE = 0.15  # where only voltages select a cell, it is held this far from the others
_MOST_CELL_STEPS = 20_000  # a larger programme is not tried


@dataclass(frozen=True)
class Transfers:
    amps: Array  # cells by transfers
    lanes: Array  # lanes by transfers: the share of its lane that each takes


def transfers(scenario: Scenario, soc_pct: float) -> Transfers:
    """A circuit that cannot select cells is granted more than it can do, so its optimum is a bound."""
    board, cell = scenario.board, SimCell(scenario.cell, soc_pct)
    columns, uses = [], []
    for index, (stage, true_circuit) in enumerate(World(scenario).stages):
        rig, span = Rig(board, scenario.cell, index), stage.span
        converter, rig.circuit = rig.converter, true_circuit
        for unit in range(stage.units):
            for effort in (-1.0, 1.0):
                volts, want = [cell.emf_v * n for n in stage.sizes], [0.0] * stage.units
                want[unit] = effort
                if not converter.gives:
                    volts[unit] *= 1 - _FAVOUR_SHARE * effort
                amps = rig.settle("", volts, want, cell.series_ohm * span).flow.amps
                if amps[unit] * effort > 0:
                    columns.append(np.zeros(board.cells))
                    columns[-1][stage.first : stage.end] = np.repeat(amps, stage.sizes)
                    lane = converter.lane(unit, effort < 0) if converter.gives else unit
                    uses.append({(index, lane): 1.0, (index, -1): 1 / rig.most_at_once()})
    lanes = sorted({lane for use in uses for lane in use})
    shares = np.array([[use.get(lane, 0.0) for use in uses] for lane in lanes])
    return Transfers(np.array(columns).T.reshape(board.cells, -1) * board.run_share, shares)


def balancing_time_s(scenario: Scenario) -> float | None:
    """The least time at rest to bring the true spread down to `BALANCED_PCT`."""
    cells = World(scenario).cells
    socs = np.array([cell.soc_pct for cell in cells])
    moves = transfers(scenario, float(socs.mean()))
    pct_per_s = moves.amps / np.array([[36 * cell.capacity_ah] for cell in cells])
    zero, one = np.zeros((len(cells), 1)), np.ones((len(cells), 1))
    lane_one = np.ones((len(moves.lanes), 1))
    # The last two unknowns are the lowest final SOC and the time.
    rows = np.block(
        [[pct_per_s, -one, zero], [-pct_per_s, one, zero], [moves.lanes, 0 * lane_one, -lane_one]]
    )
    limits = np.r_[BALANCED_PCT - socs, socs, np.zeros(len(lane_one))]
    answer = linprog(np.eye(rows.shape[1])[-1], rows, limits, method="highs")
    return float(answer.x[-1]) if answer.success else None


def _soc_at(cell: SimCell, volts: float, amps: float) -> float:
    """Where a steady current brings this cell to a voltage."""
    probe = SimCell(cell.kind, 50.0, cell.capacity_ah, cell.resistance_scale, cell.ambient_c)
    probe.link_ohm = cell.link_ohm
    low, high = _PAST_EMPTY_PCT, _PAST_FULL_PCT
    for _ in range(20):
        probe.soc_pct, probe.hysteresis = (low + high) / 2, float(np.sign(amps))
        probe.step(0.0, 1e-6)
        probe.look_up_resistances()
        above = probe.ocv_v() + amps * (probe.series_ohm + sum(probe.rc_ohm)) > volts
        low, high = (low, probe.soc_pct) if above else (probe.soc_pct, high)
    return low


def _window_pct(
    scenario: Scenario, cells: list[SimCell], index: int, amps: float
) -> list[tuple[float, float]]:
    """The SOCs between which each cell must be at the end of a step."""
    step, windows = scenario.steps[index], []
    for cell in cells:
        low, high = _PAST_EMPTY_PCT, _PAST_FULL_PCT
        if step.kind == "hold":
            high = _soc_at(cell, step.value, step.until_a or 0.0)
        elif amps > 0:
            end_v = min(step.until_v or np.inf, cell.kind.max_v)
            high = min(step.until_soc_pct or high, _soc_at(cell, end_v, amps))
        elif amps < 0:
            end_v = max(step.until_v or 0, cell.kind.min_v)
            low = max(step.until_soc_pct or low, _soc_at(cell, end_v, amps))
        windows.append((low, high))
    return windows


def _most_charge_as(
    scenario: Scenario, runs: list[Result], moves: Transfers | None
) -> float | None:
    """The charge out of the pack in the last repeat. The runs give each step's mean current."""
    cells, count = World(scenario).cells, len(scenario.steps)
    size, steps = len(cells), len(runs[0].steps)
    amps, lanes = (moves.amps, moves.lanes) if moves else (np.zeros((size, 0)), np.zeros((0, 0)))
    currents, longest_s = [], []
    for index in range(count):
        rows = [row for run in runs for row in run.steps[index::count]]
        charge_as = 3600 * sum(row["charge_ah"] for row in rows)
        currents.append(charge_as / max(sum(row["duration_s"] for row in rows), 1e-9))
        longest_s.append(max(row["duration_s"] for row in rows))
    windows = [_window_pct(scenario, cells, index, currents[index]) for index in range(count)]
    # For each step: every cell's charge at its end, its charge through the pack, its time, the transfers.
    width = size + 2 + amps.shape[1]
    equal = lil_matrix((steps * (size + 1), steps * width))
    under = lil_matrix((steps * len(lanes) + 1, steps * width))
    totals, cost = np.zeros(equal.shape[0]), np.zeros(steps * width)
    bounds: list[tuple[float | None, float | None]] = []
    for number in range(steps):
        index, at, row = number % count, number * width, number * (size + 1)
        step, charge, time = scenario.steps[index], at + size, at + size + 1
        equal[row : row + size, at : at + width] = np.hstack(
            [np.eye(size), -np.ones((size, 1)), np.zeros((size, 1)), -amps]
        )
        if number:
            equal[row : row + size, at - width : at - width + size] = -np.eye(size)
        else:
            totals[:size] = [36 * cell.soc_pct * cell.capacity_ah for cell in cells]
        if len(lanes):
            under[number * len(lanes) : (number + 1) * len(lanes), time : at + width] = np.hstack(
                [-np.ones((len(lanes), 1)), lanes]
            )
        if step.kind != "hold":  # a hold's current is free, for as long as any policy held
            equal[row + size, charge], equal[row + size, time] = 1.0, -currents[index]
        bounds += [
            (36 * low * c.capacity_ah, 36 * high * c.capacity_ah)
            for c, (low, high) in zip(cells, windows[index], strict=True)
        ]
        bounds += [(0, None) if step.kind == "hold" else (None, None)]
        is_as_run = step.kind in ("hold", "rest", "follow")
        bounds += [(0, longest_s[index] if is_as_run else step.duration_s)]
        bounds += [(0, None)] * amps.shape[1]
        cost[charge] = number >= steps - count and currents[index] < 0
    answer = linprog(
        cost, under.tocsr(), np.zeros(under.shape[0]), equal.tocsr(), totals, bounds, method="highs"
    )
    return -float(answer.fun) if answer.success else None


def usable_wh(scenario: Scenario, runs: list[Result]) -> float | None:
    """The most energy in the last repeat. `runs[0]` is the run with no balancing.

    The programme's gain in charge over no balancing scales that run's charge, so that its
    steady-state voltages cancel. The best run's mean voltage turns the charge into energy.
    """
    count = len(scenario.steps)
    drawn = [[row for row in run.steps[-count:] if row["charge_ah"] < 0] for run in runs]
    best = max(drawn, key=lambda rows: -sum(row["energy_wh"] for row in rows))
    if not drawn[0] or len(runs[0].steps) * scenario.board.cells > _MOST_CELL_STEPS:
        return None
    plain_as, most_as = (
        _most_charge_as(scenario, runs, moves) for moves in (None, transfers(scenario, 50.0))
    )
    if not plain_as or most_as is None:
        return None
    mean_v = sum(row["energy_wh"] for row in best) / sum(row["charge_ah"] for row in best)
    return float(-sum(row["charge_ah"] for row in drawn[0]) * most_as / plain_as * mean_v)
