"""What is inside a box: parts in series between named points, two to a row."""

from evencell_sim.errors import InputError, suggest
from evencell_tools.views.wiring_page.drawing.sheet import MARGIN, WIDTH, Sheet
from evencell_tools.views.wiring_page.drawing.symbols import NAMES

_COLUMN, _ROW = (WIDTH - 2 * MARGIN) // 2, 54
_START_ROOM, _END_ROOM = 112, 84  # for the names of a branch's two ends
_STEPS = ("node", *NAMES)


def _draw_branch(sheet: Sheet, branch: str, left: int, y: int) -> None:
    if "|" not in branch:
        raise InputError(f"circuit: the branch {branch!r} needs two ends, with | between them")
    start, *steps, end = (step.strip() for step in branch.split("|"))
    first, last = left + _START_ROOM, left + _COLUMN - _END_ROOM
    pitch, parts = (last - first) // max(len(steps), 1), []
    for index, step in enumerate(steps):
        name, _, label = step.partition(" ")
        if name.removesuffix("-back") not in _STEPS:
            raise InputError(
                f"circuit: a branch has no symbol named {name!r}; {suggest(name, _STEPS)}"
            )
        x = first + pitch * index + pitch // 2
        if name.startswith("node"):
            sheet.dot(x, y)
            sheet.text(x, y + 14, label, "middle signal", 2 * pitch)
        else:
            parts.append((name, x))
            sheet.text(x, y - 19, label, "middle", pitch + pitch // 3)
    sheet.run(first, last, y, *parts)
    sheet.text(first - 5, y, start, "end signal", _START_ROOM)
    sheet.text(last + 5, y, end, "signal", _END_ROOM)


def draw(sheet: Sheet, title: str, branches: list[str], top: int) -> int:
    if not branches:
        return top
    top = sheet.heading(f"{title}: each branch", top)
    for index, branch in enumerate(branches):
        _draw_branch(
            sheet, branch, MARGIN + _COLUMN * (index % 2), top + _ROW * (index // 2) + _ROW // 2
        )
    return top + _ROW * -(-len(branches) // 2)
