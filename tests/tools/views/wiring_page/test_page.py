"""Parts, pins and warnings. Expected values are from datasheets, or from arithmetic shown here."""

import re

import pytest

from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.mcus import MCUS
from evencell_tools.views.wiring_page import wiring_drawing, wiring_page
from evencell_tools.views.wiring_page.controllers import CONTROLLERS
from evencell_tools.views.wiring_page.values import exact_resistors

from .drawings import without_shapes
from .pages import C1, numbers, ohms, part, prose, rows, stored


@pytest.mark.parametrize("name", shipped("board"))
def test_a_shipped_page_and_its_drawing_are_those_of_the_board_file(name):
    board = load_board(name)
    assert stored(name) == wiring_page(board), "run `make wiring`"
    drawings = stored(name, "wiring.svg"), wiring_drawing(board)
    assert without_shapes(drawings[0]) == without_shapes(drawings[1]), "run `make wiring`"


def test_every_microcontroller_has_its_supply_and_a_pico_its_header():
    assert set(CONTROLLERS) == set(MCUS)
    header = CONTROLLERS["pico"].header  # as in the Pico's datasheet
    expected = {0: 1, 15: 20, 16: 21, 22: 29, 28: 34, "3V3": 36, "VSYS": 39}
    assert all(header[pin] == f"pin {number}" for pin, number in expected.items())


def test_a_nucleos_connector_pins_are_given_as_unconfirmed():
    page = stored("nucleo-bq76952-16s")
    places = {row[0] for row in rows(page, "Pin")}
    assert places == {"PB8 (CN7-2)", "PB9 (CN7-4)", "PG0 (CN9-29)", "PG1 (CN9-30)"}
    assert "Check them against UM1974" in prose(page)
    assert "coin cell would keep nothing" in prose(page)


@pytest.mark.parametrize("name", [C1, "pico-passive-12s"])
def test_a_pico_2_is_warned_of_its_leaking_inputs(changed, name):
    page = wiring_page(changed(name, 'mcu = "pico"', 'mcu = "pico2"'))
    assert "erratum E9" in prose(page)
    assert all(ohms(row[3]) < 8200 for row in rows(page, "Pin") if "ground" in row[3])


def test_the_divider_on_vbus_drains_under_a_milliampere():
    page = stored("pico-ltc3300-96s")
    upper, lower = (ohms(part(page, f"{end} resistor of VBUS")[1]) for end in ("Upper", "Lower"))
    assert 1 + upper / lower == pytest.approx(5, rel=5e-4) and 96 * 4.25 / (upper + lower) < 1e-3


def test_the_gates_are_listed_in_the_order_of_the_board_file(changed):
    page = wiring_page(changed("pico-shared-flyback-4s", "[0, 1, 2, 3]", "[3, 0, 2, 1]"))
    assert [(row[0][:3], row[1]) for row in rows(page, "Pin")[:2]] == [("GP3", "M1"), ("GP0", "M2")]


def test_each_chained_monitor_has_its_own_thermistors_on_its_own_negative_end(changed):
    page = wiring_page(changed("pico-passive-12s", "cells = 12", "cells = 13"))
    assert [(row[1], row[3]) for row in rows(page, "Chip")] == [
        ("cells 1 to 7", "tap 0"),
        ("cells 8 to 13", "tap 7"),
    ]
    assert part(page, "NTC")[0] == 2 * (4 + 1) and "to that chip's V-" in prose(page)


@pytest.mark.parametrize(("cells", "least_v"), [(2, 11), (4, 4 * 4.2)])
def test_a_monitors_own_supply_is_over_11_volts_and_over_its_top_cell(changed, cells, least_v):
    page = wiring_page(changed("pico-passive-12s", "cells = 12", f"cells = {cells}"))
    _, value, _, tolerance = part(page, "Supply for an LTC6811")
    assert least_v <= numbers(value)[0] * (1 - numbers(tolerance)[0] / 100) < least_v + 3


def test_unequal_groups_add_up_in_the_parts_list(changed):
    page = wiring_page(changed("pico-home-16s", "cells = 16", "cells = 15"))
    assert part(page, "Flyback transformer")[0] == 15 and part(page, "LTC3300-1")[0] == 4
    assert "group of 8 (cells 1 to 8)" in page and "group of 7 (cells 9 to 15)" in page


def test_the_dividers_divide_as_the_driver_takes_them_to_and_their_drain_is_told():
    page = stored("pico-coaxial-3m")
    ratios = [1 + ohms(row[2]) / ohms(row[3]) for row in rows(page, "Input")[:3]]
    assert ratios == pytest.approx([5, 10, 15], rel=5e-4)
    sentence = re.search(r"Each divider draws.*? from cell 1", prose(page))[0]
    each_ma, lowest_ma, _ = numbers(sentence)
    assert each_ma == pytest.approx(12 / 50, rel=0.05)  # 12 V on 50 kohm
    assert lowest_ma == pytest.approx(3 * each_ma, rel=0.05)
    assert part(page, "Lower resistor of a tap")[3].startswith("0.1 %")


@pytest.mark.parametrize("ohm", [1000, 9999, 40_000, 150_000, 967_500, 1_117_500])
def test_any_divider_is_made_of_two_stock_resistors_at_most(ohm):
    assert sum(exact_resistors(ohm)) == pytest.approx(ohm, rel=5e-4)


@pytest.mark.parametrize(
    ("name", "texts", "words"),
    [
        (C1, ("shunt_mohm = 0.3 ", "shunt_mohm = 0.5 "), "set `current.shunt_mohm = 0.3`"),
        (C1, ("lfp-280ah", "panasonic-18650pf"), "is for 60 V, and this pack is full at 67.2 V"),
        (C1, ("thermistors = 2", "thermistors = 3"), "pins for two thermistors"),
        (C1, ("[monitor]", "[monitor]\ncrc = true"), "starts without CRC"),
        (C1, ("max_current_a = 70", "max_current_a = 120"), "100 A at most"),
        ("pico-dc2259a-12s", ("cells = 12", "cells = 4"), "needs 11 V"),
        ("pico-dc2100-12s", ("panasonic-18650pf", "lfp-280ah"), "needs 3.2 V a cell"),
        ("pico-passive-12s", ("cells = 12", "cells = 20"), "refuses this board: link_divider"),
        ("pico-ltc3300-96s", (), "one Pico serves 48 cells at most"),
    ],
)
def test_a_board_that_its_hardware_cannot_serve_is_warned_of_first(changed, name, texts, words):
    assert words in prose(wiring_page(changed(name, *texts)).partition("## Parts")[0])


def test_no_shipped_board_that_can_be_built_has_a_warning_but_of_its_voltage():
    warned = {name: stored(name).count("**Warning") for name in shipped("board")}
    assert {name: count for name, count in warned.items() if count} == {
        "pico-ltc3300-48s": 1,  # of its voltage
        "pico-ltc3300-96s": 2,
    }


def test_the_can_controllers_crystal_is_the_files(changed):
    page = wiring_page(changed(C1, "[can]", "[can]\ncrystal_mhz = 16"))
    assert part(page, "Crystal")[1] == "16 MHz" and "drive 5 V into the Pico" in prose(page)
    assert "MCP2515" not in stored("nucleo-bq76952-16s")


def test_a_nucleo_without_a_memory_chip_is_advised_one(changed):
    board = changed("nucleo-bq76952-16s", "[memory]", "", 'chip = "fram"', "")
    assert "Add an I2C FRAM" in prose(wiring_page(board))


@pytest.mark.parametrize("name", shipped("board"))
def test_a_chargers_limit_is_never_rounded_up(name):
    board = load_board(name)
    full_v = round(board.cells * board.default_cell().full_v, 6)
    limits = re.findall(r"Set the charger to ([\d.]+) V or less", prose(stored(name)))
    assert limits and all(0.99 * full_v < float(limit) <= full_v for limit in limits)


def test_the_chargers_relay_has_fuses_for_the_packs_voltage_and_is_fitted_before_any_charge():
    page = stored(C1)
    count, _, rating, _ = part(page, "Fuse in that relay's sense wire")
    assert int(count) == 2 and numbers(rating)[0] >= 16 * 3.8
    words = prose(page)
    assert words.index("Fit the charger's voltage relay") < words.index(
        "Give the charger its mains"
    )
