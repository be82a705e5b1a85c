"""The simulator precharges what the page says that it will."""

import pytest

from evencell_sim import simulate
from evencell_sim.files.board import load_board
from evencell_tools.views.wiring_page import wiring_page
from support import names

from .pages import C1, numbers, ohms, part, prose, rows, stored


def precharged(board, resistor_ohm, load_ohm, millifarad, joules=1000.0, **keys):
    """The simulator's pack, restarted onto such a load."""
    cell = board.default_cell()
    nominal_v = board.cells * (cell.full_v + cell.empty_v) / 2
    scenario = {"board": str(board.path), "policy": "none", "steps": ["Rest for 20 s"], "step_s": 1}
    return simulate(
        scenario,
        fault=[{"kind": "reset", "at_s": 10}],
        load={"standing_w": nominal_v**2 / load_ohm, "capacitance_mf": millifarad},
        switches={"precharge_ohm": resistor_ohm, "pulse_j": joules},
        **keys,
    )


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("pico-passive-12s", ()),
        ("pico-forward-4s", ()),
        ("pico-passive-12s", ("[pins]", "[settings]\nprecharge_ms = 1500\n[pins]")),
        ("pico-passive-12s", ("cells = 12", "cells = 20\ntick_ms = 300\nlink_divider = 30")),
    ],
)
def test_the_simulator_precharges_each_load_that_the_page_allows(changed, name, texts):
    board = changed(name, *texts)
    page = wiring_page(board)
    ohm, table = ohms(part(page, "Precharge resistor")[1]), rows(page, "Its draw")
    assert len(table) == 3
    for _, load_ohm, millifarad, joules in ([numbers(cell)[0] for cell in row] for row in table):
        for lighter in (1, 2.4):
            result = precharged(board, 1.05 * ohm, lighter * load_ohm, 1.2 * millifarad, joules)
            assert result.status["discharge_on"] and not names(result, "trip")
            assert not result.violations
    _, load_ohm, millifarad, _ = (numbers(cell)[0] for cell in table[1])
    assert "precharge" in names(precharged(board, ohm, load_ohm, 3 * millifarad), "trip")


def test_the_precharge_resistor_outlasts_the_tries_that_the_firmware_makes():
    scenario = {
        "board": "pico-passive-12s",
        "policy": "none",
        "steps": ["Rest for 80 s"],
        "step_s": 1,
    }
    result = simulate(scenario, fault=[{"kind": "reset", "at_s": 1}], load={"capacitance_mf": 3000})
    tries_s = [
        e["time_s"] for e in result.events if (e["name"], e["state"]) == ("precharge", "trip")
    ]
    _, value, rating, _ = part(stored("pico-passive-12s"), "Precharge resistor")
    watts, joules, seconds = numbers(rating)
    try_j = (12 * 4.2) ** 2 / ohms(value) * 3
    assert seconds >= 3 and try_j < joules < 1.3 * try_j
    assert tries_s[-1] - tries_s[-2] == pytest.approx(33, abs=1.5) and watts > 2 * try_j / 33


def test_a_c1_precharges_the_load_that_its_page_allows():
    allowed = (
        "up to 5 mF. While it is precharged, it may draw 14 W at 48.8 V, as a resistor of 160 ohm"
    )
    assert allowed in prose(stored(C1))
    result = precharged(load_board(C1), 40, 160, 5, target="wired")
    assert result.status["discharge_on"] and not names(result, "trip") and not result.violations
