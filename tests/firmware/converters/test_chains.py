"""Circuits that span many cells: overlapping LTC3300s, unequal groups, and a capacitive module."""

from contextlib import closing
from random import Random

import numpy as np
import pytest

from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.files.catalog import shipped
from evencell_sim.studies.operating import Rig
from rigs import Board

CHAIN, SWITCHED = "pico-ltc3300-12s", "pico-bq76952-switched-16s"
REST = {"steps": ["Rest for 1 s"]}


def rig(board, **keys):
    scenario = load_scenario({"board": board} | REST | keys)
    return Rig(scenario.board, scenario.cell)


def one_channel(stage, cell, way):
    cells = stage.stage.units
    return stage.tick([3.6] * cells, [way * (n == cell) for n in range(cells)]).amps


@pytest.mark.parametrize(
    ("cells", "cell", "reached"),
    [
        (12, 2, range(12)),
        (12, 8, range(6, 12)),
        (17, 0, range(12)),
        (17, 7, range(6, 17)),
        (4, 1, range(4)),
    ],
)
def test_a_secondary_reaches_its_own_chip_and_the_next_one_up(cells, cell, reached):
    stage = rig(CHAIN, cells=cells)
    amps = one_channel(stage, cell, -1.0)
    assert [n for n in range(cells) if amps[n]] == list(reached)
    assert stage.expected_a == pytest.approx(amps, abs=0.03)


@pytest.mark.parametrize(
    ("cell", "way", "makers_a"), [(0, -1, 4.3), (0, 1, 4.0), (11, -1, 4.0), (11, 1, 3.4)]
)
def test_the_dc2100s_currents_are_near_its_makers(cell, way, makers_a):
    amps = one_channel(rig("pico-dc2100-12s"), cell, float(way))
    neighbour = cell + 1 if cell < 11 else 10
    assert way * (amps[cell] - amps[neighbour]) == pytest.approx(makers_a, rel=0.1)


@pytest.mark.parametrize("cells", [5, 12, 13, 24])
def test_the_routed_work_levels_any_pack(cells):
    stage, random = rig(CHAIN, cells=cells), Random(cells)
    excess = np.array([random.uniform(-5, 5) for _ in range(cells)])
    left = excess.copy()
    work = stage.converter.route(list(excess))
    for first, end, top in stage.stage.spec.reaches(cells):
        left[first:end] -= work[first:end]
        left[first:top] += sum(work[first:end]) / (top - first)
    assert left == pytest.approx(excess.mean())


@pytest.mark.slow
@pytest.mark.parametrize("low_end", [0, 1])
def test_charge_travels_both_ways_along_a_chain_of_three_chips(low_end):
    socs = [[66] * 6 + [70] * 6 + [74] * 5, [74] * 6 + [70] * 6 + [66] * 5][low_end]
    steps = ["Rest for 3 hours or until balanced"]
    keys = {"cells": 17, "steps": steps, "step_s": 5, "parts": {"exact": True}}
    result = simulate({"board": CHAIN, "pack": {"soc_pct": socs}} | keys)
    assert result.spread_pct < 1 and min(result.soc_pct) > 68 and not result.violations


def test_unequal_monitors_and_an_odd_chip_drive_the_right_cells():
    cell_mv = [3700 + n for n in range(13)]
    cell_mv[12], cell_mv[5] = 3850, 3550
    with closing(Board(CHAIN, cell_mv, cells=13, policy="select-cell")) as board:
        assert board.run(1)["cell_mv"] == cell_mv
        assert board.wiring.balancers.running() == [[0] * 6, [3, 0, 0, 0, 0, 0], [0, 0, 0, 2, 0, 0]]
        assert board.run(3, open_tap=13)["open_tap"] == 13


def test_bleeding_levels_all_of_two_monitors_to_one_lowest_cell():
    keys = {"cells": 13, "policy": "above-min", "settings": {"threshold_pct": 2}}
    with closing(Board("pico-passive-12s", [3700] * 7 + [3800] * 2 + [3700] * 4, **keys)) as board:
        board.run(3)
        assert board.wiring.chain.discharging() == [0, 0b11]


@pytest.mark.slow
def test_a_stage_between_unequal_groups_levels_their_charge_and_not_their_voltage():
    pack = {"cell": "panasonic-18650pf", "nominal_ah": 20, "soc_pct": [66] * 7 + [72] * 6}
    steps = ["Rest for 8 hours or until balanced"]
    result = simulate(
        {"board": "pico-home-16s", "cells": 13, "steps": steps, "step_s": 10, "pack": pack}
    )
    assert result.spread_pct < 1.5 and not result.violations and not result.outages


def test_a_module_moves_its_makers_current():
    amps = rig(SWITCHED, cells=4).circuit.at([], [3.3, 3.3, 3.8, 2.8]).amps
    assert amps == pytest.approx([0, 0, -5, 5], abs=0.02)


@pytest.mark.parametrize("board", [SWITCHED, "pico-passive-12s"])
def test_the_usual_rule_runs_a_module_from_3v40_down_to_3v35_on_any_monitor(board, tmp_path):
    text = shipped("board")[board].read_text()
    if board != SWITCHED:
        text = text[: text.index("[balancer]")] + text[text.index("[pins]") :] + "gates = [2]\n"
        text += '[balancer]\ncircuit = "capacitive"\n'
    (tmp_path / "mine.toml").write_text(text)
    keys = {"cells": 4, "policy": "above-voltage", "pack": {"cell": "lfp-280ah", "nominal_ah": 100}}
    with closing(Board(str(tmp_path / "mine.toml"), [3330] * 4, **keys)) as running:
        shown = []
        for top_mv in (3390, 3410, 3360, 3340):
            running.run(2, cell_mv=[3330] * 3 + [top_mv])
            shown.append(running.switching())
    assert shown == [False, True, True, False]


@pytest.mark.parametrize(
    ("board", "keys", "words"),
    [
        (CHAIN, {"cells": 2}, "each LTC3300 serves 3 to 6"),
        (CHAIN, {"balancer": {"chips": 1}}, "chips: each LTC3300 serves 3 to 6"),
        ("pico-forward-12s", {"cells": 13}, "serves 12 at most; set group_cells"),
        ("pico-dc2100-12s", {"cells": 13}, "one LTC6804-2 serves"),
        (CHAIN, {"policy": "above-voltage"}, "needs a capacitive module"),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(board, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"board": board} | REST | keys)
