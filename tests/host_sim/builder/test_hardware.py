"""A real board's inputs must bear what its pack can give them."""

from dataclasses import replace

import pytest

from evencell_sim import InputError
from evencell_sim.builder.firmware import configure
from evencell_sim.builder.hardware import board_config
from evencell_sim.files.board import load_board
from evencell_sim.files.cell import load_cell


def test_the_divider_that_is_advised_for_a_small_pack_is_accepted():
    board, cell = load_board("pico-shared-flyback-4s"), load_cell("panasonic-18650pf")
    firmware = configure(board, cell)

    def with_divider(ratio):
        file = board.file.model_copy(update={"link_divider": ratio})
        return board_config(replace(board, file=file), cell, firmware)

    # Four cells at 4.25 V would put 3.4 V on the ADC through a divider of 5.
    with pytest.raises(InputError, match="link_divider: the ADC takes 3.3 V at most; use 6 or"):
        with_divider(5)
    assert with_divider(6)["hardware"]["link_full_mv"] == 6 * 3300
