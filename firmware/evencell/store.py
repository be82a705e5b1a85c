"""Records that survive a power cut at any byte of a save.

Each record has two files, written in turn, each one line:
`EVS <format> <sequence> <CRC-32 of sequence and JSON> <JSON>`.
"""

import json
from binascii import crc32

from evencell_hal.compat import Any, Json, const

FORMAT = const(1)
_ENOENT = const(2)


class Files:
    """Whole small files, in the board's own filesystem."""

    def __init__(self, flush: Any, prefix: str = "state_") -> None:
        self._flush, self._prefix = flush, prefix

    def read(self, name: str) -> "bytes | None":
        try:
            with open(self._prefix + name, "rb") as file:
                return file.read()
        except OSError as error:  # a file that is there but unreadable is a damaged one
            return None if error.args[0] == _ENOENT else b""

    def write(self, name: str, data: bytes) -> None:
        with open(self._prefix + name, "wb") as file:
            file.write(data)
        self._flush()


class RamFiles(Files):
    """For simulated runs, which must not touch a board's own records."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}

    def read(self, name: str) -> "bytes | None":
        return self.contents.get(name)

    def write(self, name: str, data: bytes) -> None:
        self.contents[name] = data


class BackupFiles(Files):
    """The two files of one record, in the halves of a battery-backed RAM."""

    def __init__(self, ram: Any) -> None:
        self._ram = ram

    def read(self, name: str) -> "bytes | None":
        start = len(self._ram) // 2 * name.endswith("b")
        return bytes(self._ram[start : start + len(self._ram) // 2]).split(b"\0")[0] or None

    def write(self, name: str, data: bytes) -> None:
        start = len(self._ram) // 2 * name.endswith("b")
        if len(data) >= len(self._ram) // 2:
            raise OSError("too long")
        for offset, byte in enumerate(data + b"\0"):
            self._ram[start + offset] = byte


def _parse(data: "bytes | None") -> "tuple[int, int, bytes] | None":
    """Format, sequence and JSON, or None for a file that is missing or damaged."""
    try:
        magic, version, sequence, checksum, text = (data or b"").split(b" ", 4)
        if magic == b"EVS" and int(checksum.decode(), 16) == crc32(text, crc32(sequence)):
            return int(version.decode()), int(sequence.decode()), text
    except ValueError:
        pass
    return None


class Record:
    def __init__(self, files: Files, name: str) -> None:
        self._files, self._name = files, name
        self._sequence = 0

    def load(self) -> "Json | None":
        """The newest whole copy, or None if none was ever saved. Otherwise raises ValueError."""
        newest, present = None, 0
        for slot in "ab":
            data = self._files.read(self._name + "_" + slot)
            present += data is not None
            copy = _parse(data)
            if copy and (newest is None or copy[1] > newest[1]):
                newest = copy
        if newest is None:
            if present == 2:  # one bad file alone is a first save that was cut short
                raise ValueError("damaged")
            return None
        self._sequence = newest[1]
        if newest[0] != FORMAT:
            raise ValueError("newer")
        content: Json = json.loads(newest[2])
        return content

    def save(self, content: Json) -> None:
        text, sequence = json.dumps(content).encode(), str(self._sequence + 1).encode()
        head = f"EVS {FORMAT} {self._sequence + 1} {crc32(text, crc32(sequence)):08x} "
        self._files.write(self._name + "_" + "ab"[self._sequence % 2], head.encode() + text)
        self._sequence += 1
