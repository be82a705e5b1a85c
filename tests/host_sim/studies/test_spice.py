from dataclasses import replace

import pytest

from evencell_sim.files.board import load_board
from evencell_sim.studies import spice
from evencell_sim.studies.operating import Rig
from evencell_sim.world.circuits import NAMES
from support import gates, need

pytestmark = pytest.mark.slow

BOARDS = [
    "pico-dual-flyback-6s",
    "pico-shared-flyback-4s",
    "pico-forward-4s",
    "pico-half-bridge-6s",
    "pico-coaxial-3m",
    "pico-multi-flyback-3m",
    "pico-passive-12s",
    "pico-ltc3300-12s",
    "pico-bq76952-switched-16s",
]
BRIDGE = {"modules_per_winding": 2, "leakage_nh": [310.0, 320.0]}


def rig_for(name, cells=None, **changes):
    board = load_board(name)
    board = replace(board, file=board.file.model_copy(update={"cells": cells or board.cells}))
    return Rig(board.with_balancer(changes), board.default_cell())


def measure(rig, point):
    need(spice.find_ngspice(), "no ngspice command on PATH")
    return spice.run_ngspice(spice.netlist(rig, point))


def difference_pct(rig, point):
    return spice.difference_pct(measure(rig, point), point.flow.amps)


@pytest.mark.parametrize("board", BOARDS)
def test_the_model_agrees_with_ngspice(board):
    rig = rig_for(board)
    points = rig.trial_points()
    assert len(points) >= 3
    for point in points:
        assert difference_pct(rig, point) < 5, point.name


def test_every_circuit_is_checked():
    assert {load_board(board).stages[0].spec.circuit for board in BOARDS} == set(NAMES)


@pytest.mark.parametrize(
    ("board", "options"),
    [
        ("pico-shared-flyback-4s", {"synchronous": True}),
        ("pico-coaxial-3m", {"feed": "stack"}),
        ("pico-coaxial-3m", {"winding_switches": False}),
        ("pico-coaxial-3m", BRIDGE | {"magnetising_uh": 5000.0}),
        ("pico-coaxial-3m", BRIDGE),
        ("pico-multi-flyback-3m", {"feed": "stack"}),
        ("pico-multi-flyback-3m", {"winding_switches": False}),
        ("pico-dual-flyback-6s", {"cells": 5}),
        ("pico-shared-flyback-4s", {"cells": 6}),
        ("pico-forward-12s", {}),
        ("pico-half-bridge-6s", {"cells": 4}),
        ("pico-coaxial-3m", {"cells": 4, "leakage_nh": 320.0}),
        ("pico-multi-flyback-3m", {"cells": 2}),
    ],
    ids=str,
)
def test_the_model_agrees_with_each_board_option(board, options):
    rig = rig_for(board, **options)
    assert difference_pct(rig, rig.trial_points()[0]) < 5


@pytest.mark.parametrize("board", ["pico-coaxial-3m", "pico-multi-flyback-3m"])
def test_an_open_relay_leaves_its_module_out(board):
    rig = rig_for(board)
    point = rig.trial_points()[0]
    point.gates[-1].on_mask = 0b101
    amps = measure(rig, point)
    assert amps[1] == pytest.approx(0, abs=1e-3)
    assert spice.difference_pct(amps, rig.circuit.at(point.gates, point.volts).amps) < 5


def test_agrawals_eq_8_holds_only_for_equal_duties():
    """Eq. 8 says that the two cells' currents are in the ratio of their duties."""
    rig, ratios = rig_for("pico-half-bridge-6s"), []
    for point in spice.check_points(rig)[-3:]:
        amps, pattern = measure(rig, point), point.gates[0]
        assert spice.difference_pct(amps, point.flow.amps) < 5, point.name
        ratios.append(
            (pattern.then_u16 / pattern.on_u16, (amps[2] - amps[1]) / (amps[2] - amps[0]))
        )
    duties, currents = zip(*ratios, strict=True)
    assert duties == pytest.approx([1, 0.24 / 0.255, 0.1], abs=0.005)
    assert currents[0] == pytest.approx(1, abs=0.02)
    assert currents[1] < 0.3
    assert currents[2] < 0  # the second cell is charged


def test_lees_access_network_shorts_cells_if_two_odd_switches_close():
    rig = rig_for("pico-dual-flyback-6s")
    s1_and_s3 = 0b101 << 6
    point = replace(rig.trial_points()[0], gates=[gates(40_000, s1_and_s3, 0.5)])
    short_a = sum(point.volts[:2]) / (2 * 0.016)
    assert measure(rig, point)[:2] == pytest.approx([-short_a / 2] * 2, rel=0.01)


@pytest.mark.parametrize(
    ("board", "wrong"),
    [
        ("pico-dual-flyback-6s", {"cell_inductance_uh": 44.0}),
        ("pico-forward-4s", {"winding_ohm": 0.07}),
        ("pico-coaxial-3m", {"diode_v": 0.4}),
    ],
)
def test_a_wrong_value_in_the_model_is_caught(board, wrong):
    rig = rig_for(board)
    point = rig.trial_points()[0]
    flow = rig_for(board, **wrong).circuit.at(point.gates, point.volts)
    assert difference_pct(rig, replace(point, flow=flow)) > spice.LIMIT_PCT


def test_the_difference_is_a_share_of_the_largest_current():
    assert spice.difference_pct([-2.0, 0.1], [-2.0, 0.2]) == pytest.approx(5)
    assert spice.difference_pct([0.0], [0.0]) == 0


@pytest.mark.parametrize(
    ("fault", "timeout_s", "words"),
    [
        ("Xmissing tap1 0 nothing", 60, "ngspice failed: .*subckt"),
        ("Lramp tap1 0 1m", 60, "has not settled"),
        ("Vfast fast 0 pulse(0 1 0 1p 1p 1n 2n)", 0.2, "did not finish in 0.2 s"),
    ],
)
def test_a_run_that_cannot_be_trusted_is_a_one_line_error(fault, timeout_s, words):
    need(spice.find_ngspice(), "no ngspice command on PATH")
    rig = rig_for("pico-passive-12s")
    text = spice.netlist(rig, rig.trial_points()[0]).replace(".end", f"{fault}\n.end")
    with pytest.raises(spice.SpiceError, match=words) as failure:
        spice.run_ngspice(text, timeout_s)
    assert "\n" not in str(failure.value)
