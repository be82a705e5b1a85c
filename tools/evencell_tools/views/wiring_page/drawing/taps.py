"""The cells, with their monitors to the left and their balancers to the right."""

from itertools import accumulate

from evencell_sim.files.board import StageSpec
from evencell_sim.world.circuits.ltc3300 import Ltc3300Spec
from evencell_tools.views.wiring_page.drawing.sheet import (
    BALANCER,
    MARGIN,
    MONITOR,
    REACH,
    WIDTH,
    Sheet,
)
from evencell_tools.views.wiring_page.drawing.symbols import LENGTH
from evencell_tools.views.wiring_page.section import MonitorBox
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import span

# The columns, from the left.
_MONITOR_RIGHT, _BLEED_LEFT, _BLEED_RIGHT = 236, 246, 326
STACK_X = 400
_STAGE_LEFT, _CHIP_RIGHT, _STAGE_RIGHT, _BETWEEN_LEFT = 510, 672, 740, 760
_FUSE_OFFSET = 50  # from the stack
_PAD = 12  # of a box, past its outermost wires
_GAP = 26  # each way from a tap at which two boxes meet, which leaves room for a wire between them
_BAR = 20  # the width of a chip's reach


class _Ladder:
    """Where each tap lies. One at which boxes meet is drawn tall, with a wire to each."""

    def __init__(self, subject: Subject, top: int) -> None:
        board = subject.board
        runs = [*subject.monitor_runs, *((stage.first, stage.end) for stage in board.stages)]
        self._meetings = {tap for run in runs for tap in run}
        downward = range(board.cells, 0, -1)
        steps = (self._gap(tap) + LENGTH + self._gap(tap - 1) for tap in downward)
        self._middles = list(accumulate(steps, initial=top))[::-1]

    def _gap(self, tap: int) -> int:
        return _GAP * (tap in self._meetings)

    def middle(self, tap: int) -> int:
        return self._middles[tap]

    def upper(self, tap: int) -> int:
        return self._middles[tap] - self._gap(tap)

    def lower(self, tap: int) -> int:
        return self._middles[tap] + self._gap(tap)

    def levels(self, first: int, top: int) -> list[int]:
        """Of the wires to a box that spans these taps."""
        return [self.upper(first), *map(self.lower, range(first + 1, top + 1))]


def _draw_cells(sheet: Sheet, ladder: _Ladder, cells: int) -> None:
    middles = [(cell, ladder.lower(cell) + LENGTH // 2) for cell in range(cells, 0, -1)]
    sheet.drop(
        STACK_X,
        ladder.middle(cells),
        ladder.middle(0),
        *(("cell", y) for _, y in middles),
        heavy=True,
    )
    for cell, y in middles:
        sheet.text(STACK_X + 14, y, f"cell {cell}", "note")


def _draw_monitor(sheet: Sheet, ladder: _Ladder, box: MonitorBox, has_bleeders: bool) -> None:
    top_tap = box.first_tap + len(box.pins) - 1
    levels = ladder.levels(box.first_tap, top_tap)
    feeds = [ladder.middle(box.first_tap) + _PAD, ladder.middle(top_tap) - _PAD][: len(box.feeds)]
    sheet.box(
        MARGIN, min(levels + feeds) - _PAD, _MONITOR_RIGHT, max(levels + feeds) + _PAD, MONITOR
    )
    sheet.lines(MARGIN + 8, (levels[0] + levels[-1]) // 2, box.lines)
    for y, pin in zip(levels + feeds, (*box.pins, *box.feeds), strict=True):
        sheet.run(_MONITOR_RIGHT, STACK_X, y, ("fuse", STACK_X - _FUSE_OFFSET))
        sheet.dot(STACK_X, y)
        sheet.text(_MONITOR_RIGHT - 6, y, pin, "end")
    for tap, y in enumerate(levels, box.first_tap):
        if has_bleeders:  # which fill the room over the wires
            sheet.text(STACK_X + _FUSE_OFFSET + _BAR, y, f"tap {tap}", "note")
        else:
            sheet.text(_BLEED_RIGHT, y - 9, f"tap {tap}", "end note")
    for y in levels[1:] if has_bleeders else ():
        between = y + LENGTH // 2
        sheet.run(
            _BLEED_LEFT,
            _BLEED_RIGHT,
            between,
            ("switch", _BLEED_LEFT + 20),
            ("resistor", _BLEED_RIGHT - 22),
        )
        sheet.wire((_BLEED_LEFT, y), (_BLEED_LEFT, between))
        sheet.wire((_BLEED_RIGHT, between), (_BLEED_RIGHT, y + LENGTH))
        sheet.dot(_BLEED_LEFT, y)
        sheet.dot(_BLEED_RIGHT, y + LENGTH)


def _draw_chain(sheet: Sheet, ladder: _Ladder, boxes: list[MonitorBox]) -> None:
    for box in boxes[1:]:
        y = ladder.middle(box.first_tap)
        sheet.wire((MARGIN + 30, y - _GAP + _PAD), (MARGIN + 30, y + _GAP - _PAD))
        sheet.wire((MARGIN + 35, y - _GAP + _PAD), (MARGIN + 35, y + _GAP - _PAD))
        sheet.text(MARGIN + 44, y, "isoSPI: port B below, A above", "signal")


def _draw_reaches(sheet: Sheet, stage: StageSpec, spec: Ltc3300Spec, levels: list[int]) -> None:
    """Each chip, and a bar over the taps that its secondaries span. Bars overlap, so they alternate."""
    for index, (first, end, top) in enumerate(spec.reaches(stage.units)):
        sheet.box(_STAGE_LEFT + 6, levels[end] + 2, _CHIP_RIGHT, levels[first] - 2, "#fff")
        lines = [
            f"LTC3300 no. {index + 1}",
            span("cell", stage.first + first + 1, stage.first + end),
            "secondaries across",
            span("tap", stage.first + first, stage.first + top),
        ]
        sheet.lines(_STAGE_LEFT + 14, (levels[first] + levels[end]) // 2, lines)
        left = _CHIP_RIGHT + 10 + (_BAR + 8) * (index % 2)
        sheet.box(left, levels[top] + 1, left + _BAR, levels[first] - 1, REACH)
        sheet.text(
            left + _BAR // 2,
            (levels[first] + levels[top]) // 2,
            f"no. {index + 1}'s reach",
            "middle",
            upright=True,
        )


def _draw_stage(sheet: Sheet, ladder: _Ladder, stage: StageSpec) -> None:
    levels, right = ladder.levels(stage.first, stage.end), _STAGE_RIGHT
    sheet.box(_STAGE_LEFT, levels[-1] - _PAD, right, levels[0] + _PAD, BALANCER)
    for y in levels:
        sheet.run(STACK_X, _STAGE_LEFT, y, ("fuse", _STAGE_LEFT - 30))
        sheet.dot(STACK_X, y)
    if isinstance(stage.spec, Ltc3300Spec):
        _draw_reaches(sheet, stage, stage.spec, levels)
    else:
        lines = ["Balancer", stage.spec.label, span("cell", stage.first + 1, stage.end)]
        sheet.lines(
            (_STAGE_LEFT + right) // 2,
            (levels[0] + levels[-1]) // 2,
            lines,
            "middle",
            right - _STAGE_LEFT - _PAD,
        )


def _draw_between(sheet: Sheet, ladder: _Ladder, stage: StageSpec) -> None:
    levels = [ladder.middle(tap) for tap in (0, *(end for _, end in stage.runs))]
    right = WIDTH - MARGIN
    sheet.box(_BETWEEN_LEFT, levels[-1] - _PAD, right, levels[0] + _PAD, BALANCER)
    for number, y in enumerate(levels):
        sheet.run(STACK_X, _BETWEEN_LEFT, y, ("fuse", _STAGE_LEFT - 30))
        sheet.dot(STACK_X, y)
        sheet.text(_BETWEEN_LEFT + 6, y, f"its tap {number}")
    lines = ["Between groups", stage.spec.label]
    sheet.lines(
        (_BETWEEN_LEFT + right) // 2,
        (levels[-2] + levels[-1]) // 2,
        lines,
        "middle",
        right - _BETWEEN_LEFT,
    )


def draw(sheet: Sheet, subject: Subject, boxes: list[MonitorBox], top: int) -> int:
    """From the pack's positive end at `top`. Returns where its negative end is."""
    board, ladder = subject.board, _Ladder(subject, top)
    _draw_cells(sheet, ladder, board.cells)
    for box in boxes:
        _draw_monitor(sheet, ladder, box, subject.bleeds and not subject.kit_balances)
    _draw_chain(sheet, ladder, boxes)
    for stage in board.stages:
        if stage.span > 1:
            _draw_between(sheet, ladder, stage)
        elif not subject.bleeds:
            _draw_stage(sheet, ladder, stage)
    if not boxes:  # the monitor is on the balancer's board, and shares its wires
        lines = ["On the right: the DC2100B", "Its LTC6804-2 has the same taps."]
        sheet.lines(MARGIN, (top + ladder.middle(0)) // 2, lines)
        for tap, y in enumerate(ladder.levels(0, board.cells)):
            sheet.text(STACK_X - _PAD, y, f"tap {tap}", "end note")
    return ladder.middle(0)
