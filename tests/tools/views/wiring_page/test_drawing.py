"""The drawing is legible, and has what the page has."""

import re

import pytest

from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_tools.views.wiring_page import wiring_drawing, wiring_page
from evencell_tools.views.wiring_page.drawing.symbols import NAMES, symbol

from .drawings import collisions, labels
from .pages import C1, prose, rows, stored


def test_every_symbol_has_a_shape():
    assert all(len(symbol(name)) for name in (*NAMES, "ground"))


@pytest.mark.parametrize("name", shipped("board"))
def test_a_shipped_drawing_is_small_and_legible_and_has_every_cell_and_pin(name):
    drawing, page = stored(name, "wiring.svg"), stored(name)
    assert len(drawing) < 80_000 and collisions(drawing) == []
    words = labels(drawing)
    assert {f"cell {n + 1}" for n in range(load_board(name).cells)} <= set(words)
    assert {row[0] for row in rows(page, "Pin")} <= set(words)
    assert "nothing has run on physical hardware" in " ".join(words)
    caution = "Nobody has yet built this board, and nothing here has run on physical hardware"
    assert caution in prose(page)


def test_the_check_of_legibility_sees_a_label_on_a_wire():
    drawing = stored(C1, "wiring.svg")
    assert ("cell 1", "a line") in collisions(re.sub(r'x="\d+"(?=.*>cell 1<)', 'x="390"', drawing))


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("pico-home-16s", ("cells = 16", "cells = 15")),
        ("pico-passive-12s", ("cells = 12", "cells = 2")),
        (
            "pico-passive-12s",
            ("cells = 12", "cells = 13", "[pins]", "[pins]\nsupply_off = 2\nheater = 3"),
        ),
        ("pico-passive-12s", ('mcu = "pico"', 'mcu = "pico2"\nsupply_w = 0')),
        ("pico-ltc3300-12s", ("cells = 12", "cells = 17\nlink_divider = 23")),
        ("pico-ltc3300-12s", ("cells = 12", "cells = 3")),
        ("pico-dc2259a-12s", ("cells = 12", "cells = 13")),
        (
            "pico-coaxial-3m",
            ("winding = 1", "winding = 2", "[310, 320, 320]", "320", "[0, 2,", "[0, 1, 2,"),
        ),
        (C1, ("cells = 16", "cells = 3")),
        (C1, ('mcu = "pico"', 'mcu = "pico2"')),
        (C1, ("cells = 16", "cells = 4", "[monitor]", "[monitor]\ntop_cell_on_16 = false")),
    ],
)
def test_a_users_board_gets_a_legible_drawing(changed, name, texts):
    board = changed(name, *texts)
    assert collisions(wiring_drawing(board)) == []
    assert "refuses" not in wiring_page(board)


def test_each_ltc3300_is_drawn_with_its_reach(changed):
    words = labels(wiring_drawing(changed("pico-ltc3300-12s", "cells = 12", "cells = 17")))
    assert [w for w in words if w.startswith("taps ")] == [
        "taps 0 to 12",
        "taps 6 to 17",
        "taps 12 to 17",
    ]
