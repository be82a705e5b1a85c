"""What both of a board's programs need: the serial port, the watchdog, and every way out."""

import json
import sys

from evencell.console.server import Server
from evencell_hal.compat import Any, Json, const, load

_RESCUE_MS = const(3000)  # time for a computer to find the port and send Ctrl-C
_PIECE_BYTES = const(64)  # see `Port.write_piece`
_FORGET_MS = const(2)  # for each request, so that a few quick ones do not hide a slow kind
_LINE_ENDS = (10, 13)


class Terminal:
    """Serves the link in small steps, so that no input can hold up the next tick."""

    defers = False  # a request that there is no time left to answer waits for the next tick

    def __init__(self, port: Any, handler: Any) -> None:
        self._port = port
        self._server = Server(handler, self._queue)
        self._reply, self._sent = b"", 0
        self._answer_ms = 0  # what the slowest of the recent requests took
        self.is_waiting = False  # a request came too late in a tick, and goes first in the next

    def _queue(self, reply: bytes) -> None:
        self._reply, self._sent = reply, 0

    def talk(self, deadline_ms: int) -> None:
        port = self._port
        while (left_ms := port.ticks_diff(deadline_ms, port.ticks_ms())) > 0:
            if self._reply:
                if sent := self._send():
                    self._sent += sent
                    if self._sent >= len(self._reply):
                        self._reply = b""
                    continue
                left_ms = 1
            if self.is_waiting:
                port.sleep_ms(left_ms)
                continue
            byte = port.read_byte(left_ms)
            if self.defers and byte in _LINE_ENDS:
                self.is_waiting = port.ticks_diff(deadline_ms, port.ticks_ms()) < self._answer_ms
                if not self.is_waiting:
                    self.answer()
            elif byte >= 0:
                self._server.push(byte)

    def _send(self) -> int:
        port = self._port
        if not hasattr(port, "write_piece"):  # a user's own port
            return int(port.write_byte(self._reply[self._sent]))
        piece = self._reply[self._sent : self._sent + _PIECE_BYTES]
        return _PIECE_BYTES if port.write_piece(piece + b"\n" * (_PIECE_BYTES - len(piece))) else 0

    def answer(self) -> None:
        """The request whose line has ended."""
        self.is_waiting, began_ms = False, self._port.ticks_ms()
        self._server.push(_LINE_ENDS[0])
        if self._reply and not self._sent:
            took_ms = self._port.ticks_diff(self._port.ticks_ms(), began_ms)
            self._answer_ms = max(took_ms, self._answer_ms - _FORGET_MS)


def run_guarded(program: Any, make_board: Any, argument: "str | None") -> str:
    """Run `program(port, board, config, argument).run()`. However it ends, the pins are low."""
    with open("config.json") as file:
        config: Json = json.load(file)
    spec = config.pop("hardware")
    port = load("evencell_hal.ports." + spec["port"]).Port(spec)
    port.is_watched = argument is not None
    board = None
    try:
        if argument is None and port.reset_by_watchdog():
            # So that firmware that keeps crashing can be replaced. Not `sleep_us`, in which a Pico
            # with MicroPython 1.23 does not serve USB.
            port.sleep_ms(_RESCUE_MS)
        port.catch_ctrl_c(True)
        board = make_board(port, spec, config)
        port.forget_spec()
        running = program(port, board, config, argument)
        config.clear()  # the stack may still point at it
        result: str = running.run()
        return result
    except Exception:
        port.all_low()
        port.watchdog()  # it restarts the board, even one that failed while starting
        sys.stdout.write("evencell has failed; all outputs are off\n")
        raise
    finally:
        port.all_low()
        port.catch_ctrl_c(False)
        if board:
            board.leave()
