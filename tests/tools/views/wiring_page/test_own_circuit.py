"""The page and the drawing of a user's own circuit."""

import pytest

from evencell_sim.files.board import load_board
from evencell_tools.cli import run
from evencell_tools.views.wiring_page import wiring_drawing, wiring_page
from evencell_tools.views.wiring_page.markdown import paragraph

from .drawings import collisions, labels
from .pages import part


@pytest.fixture
def own(tmp_path):
    assert run(["new", "circuit", str(tmp_path / "own")]) == 0
    return tmp_path / "own"


def with_methods(folder, parts, connections):
    """Both methods return the given source text."""
    with (folder / "circuit.py").open("a") as file:
        file.write("\nfrom evencell_sim.files.balancer import Connection, Part\n")
        file.write(f"MySpec.parts = lambda self, units: {parts}\n")
        file.write(f"MySpec.connections = lambda self, units: {connections}\n")
    return folder / "board.toml"


def test_a_users_circuit_gives_its_parts_as_plain_texts(own):
    board = load_board(own / "board.toml")
    assert part(wiring_page(board), "Set of: 4 transformers of 10 uH")[0] == 1
    assert "- Primary n: dot on tap n" in wiring_page(board)
    assert collisions(wiring_drawing(board)) == []


def test_a_users_text_stays_text(own):
    odd = "<b>a & b</b> | $x^2$ *c* [d](e)\x01\n# f"
    path = with_methods(
        own, f"[{odd!r}]", f"iter([Connection({odd!r}, '<i>&$a$ | fuse | W{'W' * 40}')])"
    )
    board = load_board(path.rename(own / f"R&D $1$ {'W' * 80}.toml"))
    page, drawing = wiring_page(board), wiring_drawing(board)
    escaped = r"\<b\>a \& b\</b\> \| \$x^2\$ \*c\* \[d\](e) \# f"
    assert f"| Set of: {escaped} |" in page and f"- {escaped}." in page
    assert labels(drawing)[0].startswith("Wiring R&D $1$ WWW") and "<i>&$a$" in labels(drawing)
    assert collisions(drawing) == []


def test_a_wrapped_line_does_not_start_a_list():
    assert paragraph(f"{'x' * 99} 1. y").endswith("\n1\\. y") and paragraph("- y") == "\\- y"


@pytest.mark.parametrize(("branch", "words"), [("a | fuze | b", "fuse"), ("a", "two ends")])
def test_a_branch_that_cannot_be_drawn_is_one_line_and_writes_nothing(own, capsys, branch, words):
    path = with_methods(own, "[]", f"[Connection('x', {branch!r})]")
    assert run(["design", str(path), "--wiring", "--out", str(own / "page")]) == 2
    assert words in capsys.readouterr().err and not (own / "page").exists()
