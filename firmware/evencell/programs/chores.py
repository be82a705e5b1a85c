"""What a live board does between two ticks, so that no tick is kept waiting for it."""

from evencell.controller import Controller
from evencell.programs.runtime import Terminal
from evencell_hal.board import Board
from evencell_hal.compat import Any, const

_BUSY_DIVISOR = const(8)  # of a tick: a slow scan or a check that took longer was this one's job
# The heap fills from the bottom. With this much kept free, one job's garbage leaves the top of it
# in one piece, and no tick has to collect.
_RESERVE_BYTES = const(52000)
_LEAST_GARBAGE_BYTES = const(
    12000
)  # or a heap that is nearly full would be collected on every tick
_MOST_GARBAGE_BYTES = const(56000)  # under the threshold at which MicroPython collects by itself
# To count the garbage takes milliseconds, so it is counted only when these say that it may be due.
_BYTES_PER_MS = const(900)  # of work
_BYTES_PER_TICK = const(400)


class Chores:
    """After the small ones, one long job: each says whether it found work, and then goes last."""

    def __init__(self, port: Any, board: Board, controller: Controller, terminal: Terminal) -> None:
        self._port, self._board, self._bms = port, board, controller.bms
        self._controller, self._terminal = controller, terminal
        self._jobs = self._bms.defer()
        board.defers = terminal.defers = True
        self._was_passed_over = False
        self._collect()

    def run(self, elapsed_ms: int, tick_ms: int) -> None:
        port, terminal = self._port, self._terminal
        start_ms = port.ticks_ms()
        self._board.catch_up()
        self._bms.health.check(elapsed_ms)
        is_busy = port.ticks_diff(port.ticks_ms(), start_ms) * _BUSY_DIVISOR > tick_ms
        is_busy = is_busy or terminal.is_waiting or self._controller.has_saved
        self._was_passed_over = is_busy and not self._was_passed_over
        self._room_bytes -= _BYTES_PER_TICK + _BYTES_PER_MS * terminal.worked_ms
        terminal.worked_ms = 0
        if not self._was_passed_over:
            if self._room_bytes < 0 and self._is_full():
                self._collect()
                return
            is_busy = self._do_a_job() or is_busy
        if is_busy:
            self._room_bytes -= _BYTES_PER_MS * port.ticks_diff(port.ticks_ms(), start_ms)

    def _do_a_job(self) -> bool:
        for job in self._jobs:
            if job():
                self._jobs.remove(job)
                self._jobs.append(job)
                return True
        return False

    def _is_full(self) -> bool:
        self._room_bytes = self._port.free_bytes() - self._floor_bytes
        return bool(self._room_bytes < _LEAST_GARBAGE_BYTES)

    def _collect(self) -> None:
        self._port.collect()
        free_bytes = self._port.free_bytes()
        room_bytes = max(_LEAST_GARBAGE_BYTES, free_bytes - _RESERVE_BYTES)
        self._room_bytes: int = min(room_bytes, _MOST_GARBAGE_BYTES)
        self._floor_bytes = free_bytes - self._room_bytes
