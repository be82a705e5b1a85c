"""Records that survive a power cut at any byte of a save.

Each record has two files, written in turn, each one line:
`EVS <format> <sequence> <CRC-32 of sequence and JSON> <JSON>`.
"""

import json
from binascii import crc32

from evencell_hal.compat import Any, Json, const

FORMAT = const(1)
FRAMING_BYTES = const(64)  # a line's head and a log's keys take less, and leave a word spare
ROOM_BYTES = const(2048)  # enough for a whole log of our own events
_ENOENT = const(2)
_PIECE_BYTES = const(64)


class Files:
    """Whole small files, in the board's own filesystem.

    `prepare` is called before each write, and `flush` after it.
    """

    room_bytes = ROOM_BYTES  # a log is cut to this
    save_every_s = 0  # for a place that wears out: the least time between saves, on average
    busy = False  # a write has begun, and needs calls of `work` to finish

    def __init__(self, flush: Any, prefix: str = "state_", prepare: Any = None) -> None:
        self._flush, self._prefix, self._prepare = flush, prefix, prepare

    def read(self, name: str) -> "bytes | None":
        try:
            with open(self._prefix + name, "rb") as file:
                return file.read()
        except OSError as error:  # a file that is there but unreadable is a damaged one
            return None if error.args[0] == _ENOENT else b""

    def write(self, name: str, data: bytes) -> None:
        if self._prepare:
            self._prepare()
        try:
            with open(self._prefix + name, "wb") as file:
                file.write(data)
        finally:
            self._flush()

    def work(self) -> None:
        """Go on with a write that has begun."""


class RamFiles(Files):
    """For simulated runs, which must not touch a board's own records."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}

    def read(self, name: str) -> "bytes | None":
        return self.contents.get(name)

    def write(self, name: str, data: bytes) -> None:
        self.contents[name] = data


class BackupFiles(Files):
    """The files of the state and the log, in the quarters of a battery-backed RAM.

    Each ends at a zero byte.
    """

    def __init__(self, ram: Any) -> None:
        self._ram = memoryview(ram)
        self._divide(len(ram))

    def _divide(self, size_bytes: int) -> None:
        self._quarter_bytes = size_bytes // 4
        # No more than usual, or a torn record could be too long to read.
        self.room_bytes = min(self._quarter_bytes, ROOM_BYTES)

    def read(self, name: str) -> "bytes | None":
        """Copies only the record: a board has no block of memory to spare for more."""
        start = self._start_of(name)
        if self._get(start, 4) != b"EVS ":
            return None
        # A state that was saved before there was a log here may fill both their quarters.
        for length in range(0, self.room_bytes if "log" in name else ROOM_BYTES, _PIECE_BYTES):
            if (end := self._get(start + length, _PIECE_BYTES).find(b"\0")) >= 0:
                return self._get(start, length + end)
        return None

    def write(self, name: str, data: bytes) -> None:
        if len(data) >= self.room_bytes:
            raise OSError("too long")
        self._put(self._start_of(name), data)

    def _start_of(self, name: str) -> int:
        return self._quarter_bytes * (2 * name.endswith("b") + ("log" in name))

    def _get(self, start: int, count: int) -> bytes:
        return bytes(self._ram[start : start + count])

    def _put(self, start: int, data: bytes) -> None:
        self._ram[start : start + len(data)] = data
        self._ram[start + len(data)] = 0


def _parse(data: bytes) -> "tuple[int, int, int] | None":
    """Format, sequence and where the JSON starts, or None for a damaged file."""
    try:
        magic, version, sequence, checksum, _ = data[:FRAMING_BYTES].split(b" ", 4)
        start = len(magic) + len(version) + len(sequence) + len(checksum) + 4
        expected = crc32(memoryview(data)[start:], crc32(sequence))
        if magic == b"EVS" and int(checksum.decode(), 16) == expected:
            return int(version.decode()), int(sequence.decode()), start
    except ValueError:
        pass
    return None


class Record:
    def __init__(self, files: Files, name: str) -> None:
        self._files, self._name = files, name
        self._sequence = 0

    def load(self) -> "Json | None":
        """The newest whole copy, or None if none was ever saved. Otherwise raises ValueError."""
        newest, name, present = None, "", 0
        for slot in ("_a", "_b"):
            data = self._files.read(self._name + slot)
            present += data is not None
            copy, data = _parse(data or b""), None  # a board has room for one copy at a time
            if copy and (newest is None or copy[1] > newest[1]):
                newest, name = copy, self._name + slot
        if newest is None:
            if present == 2:  # one bad file alone is a first save that was cut short
                raise ValueError("damaged")
            return None
        self._sequence = newest[1]
        if newest[0] != FORMAT:
            raise ValueError("newer")
        content: Json = json.loads((self._files.read(name) or b"")[newest[2] :])
        return content

    def save(self, content: Json, consume: bool = False) -> None:
        """With `consume`, the content is emptied: a pyboard cannot hold it, its text and the line."""
        text: Any = json.dumps(content, separators=(",", ":"))
        if consume:
            content.clear()
        text = text.encode()
        sequence = str(self._sequence + 1).encode()
        head = f"EVS {FORMAT} {self._sequence + 1} {crc32(text, crc32(sequence)):08x} "
        self._files.write(self._name + "_" + "ab"[self._sequence % 2], head.encode() + text)
        self._sequence += 1
