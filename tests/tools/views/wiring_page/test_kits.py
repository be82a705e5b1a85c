"""The pages of boards that can be bought. Expected values are from the makers' documents."""

import re

import pytest

from evencell_sim import InputError
from evencell_sim.builder.bq76952 import front_end_config
from evencell_sim.files.board import load_board
from evencell_tools.cli import run
from evencell_tools.views.wiring_page import wiring_page

from .pages import C1, numbers, rows, stored


def c1_taps(board):
    """The tap on each of J1's pins."""
    found = (
        re.match(r"J1 pin (\d+).*\|tap (\d+)", "|".join(row))
        for row in rows(wiring_page(board), "On the BMS C1")
    )
    return {int(match[1]): int(match[2]) for match in found if match}


def test_a_c1s_connector_is_as_in_its_design_files():
    odd = dict(zip(range(4, 12), range(1, 16, 2), strict=True))
    even = dict(zip(range(15, 24), range(0, 17, 2), strict=True))
    assert c1_taps(load_board(C1)) == {3: 0, 12: 16} | odd | even


def test_fewer_cells_on_a_c1_follow_tis_rule_or_the_manuals(changed):
    few = ("cells = 16", "cells = 12")
    by_ti = c1_taps(changed(C1, *few))
    by_manual = c1_taps(changed(C1, *few, "[monitor]", "[monitor]\ntop_cell_on_16 = false"))
    vc11_to_vc16 = (9, 21, 10, 22, 11, 23)
    assert [by_ti[pin] for pin in vc11_to_vc16] == [11, 11, 11, 11, 11, 12]
    assert [by_manual[pin] for pin in vc11_to_vc16] == [11, 12, 12, 12, 12, 12]


@pytest.mark.parametrize("name", [C1, "nucleo-bq76952-16s"])
def test_the_chips_trip_levels_are_those_that_it_is_given(capsys, name):
    board = load_board(name)
    settings = front_end_config(board, board.default_cell())["settings"]
    given = {address: bytes.fromhex(data) for address, data in settings}

    def delay_s(address):  # the encodings are those of TI's manual
        return 0.0033 * (int.from_bytes(given[address][1:], "little") + 2)

    short_mv = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300)[given[0x9286][0]]
    expected = [
        [0.0506 * given[0x9278][0], delay_s(0x9278)],
        [0.0506 * given[0x9275][0], delay_s(0x9275)],
        [2 * given[0x9280][0] / 0.3, delay_s(0x9280)],
        [2 * given[0x9282][0] / 0.3, delay_s(0x9282)],
        [2 * given[0x9284][0] / 0.3, 1000 * delay_s(0x9284)],
        [short_mv / 0.3, 15 * (given[0x9286][1] - 1)],
        [given[0x92B2][0]],
    ]
    table = rows(stored(name), "It opens")
    assert [numbers(row[1]) for row in table] == [pytest.approx(row, rel=0.02) for row in expected]
    assert run(["design", name]) == 0
    sheet = capsys.readouterr().out
    assert all(words in sheet for _, words in table)


def test_a_front_end_has_no_switch_pins_and_no_parts_that_its_kit_has():
    assert {row[1] for row in rows(stored(C1), "Pin")} == {
        "sda",
        "scl",
        "sck",
        "mosi",
        "miso",
        "can_cs",
    }
    parts = " ".join(row[1] for row in rows(stored(C1), "Quantity"))
    assert not any(word in parts for word in ("MOSFET", "Shunt", "Precharge", "Bleed"))


def test_a_dc2100s_thermistors_and_address_follow_the_file(changed):
    page = wiring_page(
        changed(
            "pico-dc2100-12s", "address = 0", "address = 5", "thermistors = 2", "thermistors = 4"
        )
    )
    table = {row[0]: row[1:] for row in rows(page, "On the DC2100B")}
    assert table["J17, thermistors 1 to 4"][0] == "on the cells"
    assert "balancer" in table["J17, thermistor 5"][0] and "0101" in table["JP1 to JP4"][0]
    assert all("**Unconfirmed:**" in source for _, source in table.values())


def test_a_users_copy_of_a_kit_keeps_its_connectors(tmp_path):
    path = tmp_path / "mine.toml"
    assert run(["new", "board", str(path), "--like", "pico-dc2259a-12s", "--cells", "10"]) == 0
    table = {row[0]: row[1] for row in rows(wiring_page(load_board(path)), "On the DC2259A")}
    assert [table[f"J1 position {n}"] for n in (4, 14, 16)] == ["tap 0", "tap 10", "tap 10"]
    assert "dc2259a" not in repr(load_board(path).file).replace("after pico-dc2259a", "")


def test_a_kit_with_another_monitor_is_refused(changed):
    with pytest.raises(InputError, match="kit: a DC2259A has an LTC6811"):
        wiring_page(changed(C1, "cells = 16", 'cells = 16\nkit = "dc2259a"'))
