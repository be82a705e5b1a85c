import pytest

from evencell_sim import InputError
from evencell_sim.builder.bundle import build_bundle
from evencell_sim.builder.capacity import demand
from evencell_sim.builder.firmware import configure
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped


def bundle(name):
    board = load_board(name)
    return build_bundle(board, board.default_cell(), configure(board, board.default_cell()))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("pico-forward-4s", "gates = [0]", "gates = [15]", "GP15 is taken by charge"),
        ("pico-forward-4s", "gates = [0]", "gates = [25]", "no free pin 25"),
        ("pico-forward-4s", "sda = 20", "sda = 2", "not one I2C bus"),
        ("pico-forward-4s", "link_adc = 26", "link_adc = 9", "has no ADC"),
        ("pico-forward-4s", "\ncharge = 15", "", "pins.charge: is missing"),
        ("pico-coaxial-3m", "[0, 2,", "[0, 1,", "shares a PWM slice"),
        ("pico-dual-flyback-6s", "11, 12]", "11, 13]", "consecutive"),
        ("pico-dual-flyback-6s", "cells = 6", "cells = 7", "give 14 pins"),
        ("pyboard-forward-4s", '["X1"]', '["X18"]', "no free timer"),
        ("pyboard-forward-4s", '["X1"]', "[0]", "no free pin 0"),
    ],
)
def test_a_bad_pin_map_is_refused(tmp_path, name, old, new, words):
    (tmp_path / "b.toml").write_text(shipped("board")[name].read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        bundle(tmp_path / "b.toml")


@pytest.mark.parametrize("name", ["pyboard-forward-4s", "pyboard-shared-flyback-4s"])
def test_a_pyboard_bundle_leaves_room_for_state(name):
    files = bundle(name)
    assert demand(files, load_board(name).pins.mcu).disk_bytes <= 95 * 1024
    assert b"'X1'" in files["boot.py"] and files["evencell_live.mpy"][:2] == b"M\x06"
    assert "SKIPSD" in files  # ports/stm32/main.c would otherwise boot from an SD card


def test_more_cells_than_a_pico_can_serve_are_not_built():
    board = load_board("pico-ltc3300-96s")
    with pytest.raises(InputError, match="cells: one pico serves 48 at most"):
        build_bundle(board, board.default_cell(), configure(board, board.default_cell()))
