"""A board's wiring page and its drawing, made from its file.

Each of `topics` and `kits` returns sections: parts, text, and what to draw. `page` sets them as
Markdown and `drawing` as SVG, so the two cannot disagree.
"""

from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType
from evencell_tools.views.wiring_page.contents import contents
from evencell_tools.views.wiring_page.page import page
from evencell_tools.views.wiring_page.subject import Subject


def wiring_page(board: Board, cell: CellType | None = None) -> str:
    subject = Subject(board, cell or board.default_cell())
    return page(subject, contents(subject))


def wiring_drawing(board: Board, cell: CellType | None = None) -> str:
    from evencell_tools.views.wiring_page.drawing import drawing  # schemdraw takes a second to load

    subject = Subject(board, cell or board.default_cell())
    return drawing(subject, contents(subject))
