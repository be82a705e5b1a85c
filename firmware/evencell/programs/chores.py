"""What a live board does between two ticks, so that no tick is kept waiting for it."""

from evencell.controller import Controller
from evencell.programs.runtime import Terminal
from evencell_hal.board import Board
from evencell_hal.compat import Any, const

_BUSY_DIVISOR = const(8)  # of a tick: a slow scan or a check that took longer was this one's job
_FULL_DIVISOR = const(5)  # after a save or a collection this long, not even an overdue job fits
# The heap fills from the bottom, so what garbage never reaches stays in one piece. This is kept,
# besides what the filters and policies will take for each cell once they have started.
_RESERVE_BYTES = const(52000)
_CELL_BYTES = const(900)
# Of a heap's room, if it has less; or it would be collected on every tick.
_TIGHT_DIVISOR = const(4)
_NEVER = const(-1)


class Chores:
    """After the small ones, one long job: each says whether it found work, and then goes last.

    Garbage is collected only while there is time for that before the next tick.
    """

    def __init__(self, port: Any, board: Board, controller: Controller, terminal: Terminal) -> None:
        self._port, self._board, self._bms = port, board, controller.bms
        self._controller, self._terminal = controller, terminal
        self._jobs = self._bms.defer()
        board.defers = terminal.defers = True
        self._was_passed_over = self._is_full = self._has_started = False
        self._lead_ms = self._set_ms = 0
        began_ms = port.ticks_ms()
        port.collect()
        self._collecting_ms: int = port.ticks_diff(port.ticks_ms(), began_ms)
        reserve_bytes = _RESERVE_BYTES + _CELL_BYTES * len(self._bms.readings.cell_mv)
        free_bytes = port.free_bytes()
        self._garbage_bytes = max(free_bytes // _TIGHT_DIVISOR, free_bytes - reserve_bytes)

    def run(self, elapsed_ms: int, tick_ms: int, deadline_ms: int) -> int:
        """Returns when the next tick is to begin, shortly before that time if it can.

        A tick with an extra scan begins early, so that protection acts as soon as on any other.
        """
        port, terminal = self._port, self._terminal
        last_lead_ms, self._lead_ms = self._lead_ms, self._board.lead_ms()
        deadline_ms = int(port.ticks_add(deadline_ms, last_lead_ms - self._lead_ms))
        began_ms = port.ticks_ms()
        self._board.catch_up()
        self._bms.health.check(elapsed_ms)
        self._bms.balancer.renew_dropped()
        is_busy = port.ticks_diff(port.ticks_ms(), began_ms) * _BUSY_DIVISOR > tick_ms
        is_busy = is_busy or self._controller.has_saved or last_lead_ms > 0
        was_full = self._is_full
        self._is_full = port.ticks_diff(port.ticks_ms(), self._set_ms) * _FULL_DIVISOR > tick_ms
        if was_full or not self._is_full:  # where every tick is full, waiting gains nothing
            self._take_a_turn(is_busy)
        terminal.talk(port.ticks_add(deadline_ms, -self._collecting_ms))
        self._has_started = self._bms.estimator.ready
        if self._has_started:
            port.limit_garbage(_NEVER)
        return deadline_ms

    def allow_collecting(self) -> None:
        """Call as soon as a tick has set the outputs. What the start builds lives on, and so is
        kept close together by the small limit of the start."""
        self._set_ms = self._port.ticks_ms()
        if self._has_started:
            self._port.limit_garbage(self._garbage_bytes)

    def end(self) -> None:
        """There will be no more ticks to keep clear."""
        self.allow_collecting()
        self._terminal.defers = False
        if self._terminal.is_waiting:
            self._terminal.answer()

    def _take_a_turn(self, is_busy: bool) -> None:
        terminal = self._terminal
        self._was_passed_over = (is_busy or terminal.is_waiting) and not self._was_passed_over
        if not self._was_passed_over:
            is_busy = self._do_a_job() or is_busy
        if terminal.is_waiting and (self._was_passed_over or not is_busy):
            terminal.answer()

    def _do_a_job(self) -> bool:
        for job in self._jobs:
            if job():
                self._jobs.remove(job)
                self._jobs.append(job)
                return True
        return False
