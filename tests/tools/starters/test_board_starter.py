"""What the starter chooses for a resized board, and how it writes that down."""

import tomllib

import pytest

from evencell_sim import load_scenario
from evencell_sim.files.catalog import shipped
from evencell_tools.starters.board import start_board, starter_board


def keys(like, cells):
    return tomllib.loads(starter_board(str(like), cells))


def edited(name, folder, old, new):
    text = shipped("board")[name].read_text()
    assert old in text
    (folder / "mine.toml").write_text(text.replace(old, new))
    return folder / "mine.toml"


@pytest.mark.parametrize("name", shipped("board"))
def test_a_copy_differs_only_in_its_head_its_description_and_a_warning_about_scaling(name):
    lines = shipped("board")[name].read_text().splitlines()
    copied = starter_board(name, None).splitlines()[3:]
    description, *others = (new for old, new in zip(lines, copied, strict=True) if new != old)
    assert description == f'description = "My board, after {name}"'
    scalings = [line.split("#")[0].strip() for line in lines if line.startswith("nominal_ah")]
    assert [line.split("# scales the cell")[0].strip() for line in others] == scalings


@pytest.mark.parametrize("cells", [5, 12, 17])
def test_a_chain_that_the_models_groups_do_not_divide_has_nothing_left_of_them(cells):
    text = starter_board("pico-ltc3300-96s", cells)
    assert "group" not in text and "between" not in text and "gates" not in text


def test_six_cells_have_one_ltc3300_and_a_board_after_that_one_has_more(tmp_path):
    (tmp_path / "six.toml").write_text(starter_board("pico-ltc3300-12s", 6))
    assert keys(tmp_path / "six.toml", None)["balancer"]["chips"] == 1
    assert "chips" not in keys(tmp_path / "six.toml", 14)["balancer"]
    scenario = {"board": str(tmp_path / "six.toml"), "cells": 13, "steps": ["Rest for 1 s"]}
    assert load_scenario(scenario).board.stages[0].spec.chips == 3


def test_the_dividers_follow_the_packs_voltage_both_ways():
    for like, cells, link, bus in (
        ("pico-passive-12s", 24, 32, 2),
        ("pico-ltc3300-96s", 12, 21, 1),
    ):
        board = keys(like, cells)
        assert (board["link_divider"], board["current"]["bus_divider"]) == (link, bus)


def test_only_the_role_that_is_in_the_way_moves():
    before, after = (keys("pico-dual-flyback-6s", cells)["pins"] for cells in (6, 9))
    assert after == before | {"gates": list(range(16)), "charge": 22}


def test_a_bus_moves_when_the_gates_need_its_timer():
    pins = keys("pyboard-shared-flyback-4s", 12)["pins"]
    assert (pins["scl"], pins["sda"]) == ("Y9", "Y10") and "X9" in pins["gates"]


def test_a_circuit_that_only_a_kit_has_goes_on_with_another_monitor():
    text, notes = start_board("pico-bq76952-switched-16s", 17)
    assert tomllib.loads(text)["monitor"]["chip"] == "ltc6811" and "LTC6811" in notes[0]


def test_a_memory_chip_grows_with_the_state(tmp_path):
    memory = '[memory]\nchip = "fram"\nsize_kb = 4\n[pins]'
    mine = edited("pico-passive-12s", tmp_path, "[pins]", memory)
    assert [keys(mine, cells)["memory"]["size_kb"] for cells in (13, 24)] == [4, 8]


def test_a_flyback_that_the_stack_feeds_follows_its_voltage(tmp_path):
    mine = edited("pico-multi-flyback-3m", tmp_path, 'feed = "mains"', 'feed = "stack"')
    assert keys(mine, 6)["balancer"]["turns_ratio"] == 6


@pytest.mark.parametrize(
    ("like", "cells", "gone", "said"),
    [
        ("pico-forward-12s", 7, "twelve", "# was 1.56 for 12 cells"),
        ("pico-forward-4s", 13, "so small", "# group 1: G; group 2: G; between groups: M1 to M2"),
        ("pico-dual-flyback-6s", 9, "FDS3572", "# Lm1; was 1450 for 6 cells"),
        ("pico-home-16s", 7, "each group", "# the resistances and losses are assumed"),
    ],
)
def test_a_comment_that_is_no_longer_true_goes(like, cells, gone, said):
    text = starter_board(like, cells)
    assert gone not in text and said in text


def test_a_users_file_may_be_written_in_any_style(tmp_path):
    text = """cells = 2
cell = "lg-4400"
current.shunt_mohm = 2
balancer = { circuit = "forward", snubber_nf = 9.4 }
[pins]
gates = [
  "GP3",  # on the header
]"""
    (tmp_path / "mine.toml").write_text(text, "utf-16")
    board = keys(tmp_path / "mine.toml", 24)
    assert board["current"] == {"shunt_mohm": 2, "bus_divider": 2}
    assert board["balancer"]["snubber_nf"] == 1.567 and board["between"]
    assert board["pins"]["gates"][0] == 3 and "monitor_cs" in board["pins"]
