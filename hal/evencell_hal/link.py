"""Line framing for the serial link: `EC1 <sequence> <text> *<CRC-32>`."""

from binascii import crc32

from evencell_hal.compat import const

VERSION = b"EC1"
MAX_LINE = const(1400)
_NEWLINE = const(10)
_RETURN = const(13)


def frame(sequence: int, text: str, verdict: str = "") -> bytes:
    """The leading newline ends any fragment that noise left in the peer's buffer.

    `verdict` goes before the text.
    """
    head, data = VERSION + f" {sequence} {verdict}".encode(), text.encode()
    # Joined at once: each copy of a long reply takes a piece of a board's last free block.
    return b"".join((b"\n", head, data, f" *{crc32(data, crc32(head)):08x}\n".encode()))


def unframe(line: bytes) -> "tuple[bytes, int, str] | None":
    """Return version, sequence and text, or None for a damaged line."""
    body = line[:-10]
    if line[-10:] != f" *{crc32(body):08x}".encode():
        return None
    try:
        version, sequence, text = body.split(b" ", 2)
        return version, int(sequence.decode()), text.decode()
    except ValueError:
        return None


class LineBuffer:
    """Gathers bytes into lines in fixed memory. A line that is too long is dropped."""

    def __init__(self) -> None:
        self._bytes = bytearray(MAX_LINE)
        self._length = 0

    def push(self, byte: int) -> "bytes | None":
        length = self._length
        if byte == _NEWLINE or byte == _RETURN:
            self._length = 0
            return bytes(self._bytes[:length]) if 0 < length <= MAX_LINE else None
        if length < MAX_LINE:
            self._bytes[length] = byte
        if length <= MAX_LINE:
            self._length = length + 1
        return None
