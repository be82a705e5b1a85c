"""The board's end of the serial link: frames in, one reply for each."""

from evencell_hal.compat import Any, const
from evencell_hal.link import VERSION, LineBuffer, frame, unframe

_CTRL_C = const(3)


class Server:
    """Calls `handler.do_<command>(argument)` once for each request, however often it is sent."""

    def __init__(self, handler: Any, write: Any) -> None:
        self.handler = handler
        self._write = write
        self._lines = LineBuffer()
        self._request = self._reply = b""

    def push(self, byte: int) -> None:
        if byte == _CTRL_C:
            self.handler.interrupt()
        line = self._lines.push(byte)
        if line is None:
            return
        if line != self._request:
            parts = unframe(line)
            if parts is None:
                self._write(frame(0, "AGAIN"))
                return
            self._request = self._reply = b""  # free them before the work
            verdict, answer = self._answer(parts[0], parts[2])
            try:
                self._reply = frame(parts[1], answer, verdict)
            except MemoryError:  # a long reply is not worth the pack
                self._reply = frame(parts[1], "no memory for the reply; ask again", "ERROR ")
            self._request = line
        self._write(self._reply)

    def _answer(self, version: bytes, text: str) -> tuple[str, str]:
        if version != VERSION:
            return "ERROR ", "this board speaks " + VERSION.decode()
        command, _, argument = text.partition(" ")
        method = getattr(self.handler, "do_" + command.lower(), None) if len(command) < 12 else None
        if method is None:
            return "ERROR ", "unknown command " + command[:12]
        try:
            return "OK ", method(argument)
        except Exception as error:  # no line may end the firmware
            self.handler.failed()
            return "ERROR ", str(error) if isinstance(error, ValueError) else repr(error)
