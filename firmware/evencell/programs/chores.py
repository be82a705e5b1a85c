"""What a live board does between two ticks, so that no tick is kept waiting for it."""

from evencell.controller import Controller
from evencell.programs.runtime import Terminal
from evencell_hal.board import Board
from evencell_hal.compat import Any, const

# Work makes about a kilobyte of garbage in a millisecond, and a tick a third of that. Collected at
# this much, it leaves room for one more job, and so no tick has to collect.
_MOST_GARBAGE_KB = const(36)
_TICKS_PER_KB = const(3)
_BUSY_DIVISOR = const(8)  # of a tick: a slow scan or a check that took longer was this one's job


class Chores:
    """After the small ones, one long job: each says whether it found work, and then goes last."""

    def __init__(self, port: Any, board: Board, controller: Controller, terminal: Terminal) -> None:
        self._port, self._board = port, board
        self._controller, self._terminal = controller, terminal
        self._jobs = [self._collect]
        bms = controller.bms
        if not bms.is_lean:
            self._jobs += bms.defer()
            board.defers = True
        self._ticks = self._worked_ms = 0
        self._was_passed_over = False

    def run(self, began_ms: int, elapsed_ms: int, tick_ms: int) -> None:
        """`began_ms` is when the tick's readings were taken."""
        port, board, bms = self._port, self._board, self._controller.bms
        start_ms = port.ticks_ms()
        self._ticks += 1
        if not bms.is_lean:
            board.catch_up()
            bms.health.check(elapsed_ms)
        paused = self._controller.remember(board, elapsed_ms)
        now_ms = port.ticks_ms()
        if paused and port.ticks_diff(now_ms, began_ms) < tick_ms:  # its readings are still new
            bms.drive.frames = []
            board.drive(bms.drive)
        is_busy = port.ticks_diff(now_ms, start_ms) * _BUSY_DIVISOR > tick_ms
        self._was_passed_over = (is_busy or self._terminal.is_waiting) and not self._was_passed_over
        for job in () if self._was_passed_over else self._jobs:
            if job():
                self._jobs.remove(job)
                self._jobs.append(job)
                is_busy = True
                break
        if is_busy and self._ticks:
            self._worked_ms += port.ticks_diff(port.ticks_ms(), start_ms)

    def _collect(self) -> bool:
        worked_ms = self._worked_ms + self._terminal.worked_ms
        if worked_ms + self._ticks // _TICKS_PER_KB < _MOST_GARBAGE_KB:
            return False
        self._port.collect()
        self._ticks = self._worked_ms = self._terminal.worked_ms = 0
        return True
