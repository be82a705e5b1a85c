"""Finds and opens a board's serial port, and says what to do when it cannot."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial
from serial.tools.list_ports import comports

from evencell_sim.errors import InputError, LinkError
from evencell_sim.link import Link

_VENDORS = (0x2E8A, 0xF055)  # Raspberry Pi; MicroPython
BUSY = "the port is busy; close the monitor, terminal or editor that holds it"
_ADVICE = {
    errno.ENOENT: "no such port; plug the board in, or leave out the port to search for it",
    errno.EACCES: "no permission; on Linux, join the dialout group and log in again",
    errno.EBUSY: BUSY,
    errno.EAGAIN: BUSY,
}


def find_port(given: str | None) -> str:
    if given:
        return given
    found = [str(port.device) for port in comports() if port.vid in _VENDORS]
    if not found:
        raise InputError(
            "no board found; plug one in with a data cable, with MicroPython from "
            "micropython.org on it, "
            "or give --port (`evencell serve` simulates one)"
        )
    if len(found) > 1:
        raise InputError(f"several boards found ({', '.join(found)}); choose one with --port")
    return found[0]


class Whereabouts:
    """Finds a board again after a reset, at which its port may get another name.

    On a pyboard's first flash, boot.py changes the USB product ID, and with it the name on Windows
    and macOS. On Linux, the old name may still be held by the time that the board is back.
    """

    def __init__(self, name: str) -> None:
        ports = {str(port.device): port for port in comports()}
        real_name = os.path.realpath(name) if os.path.islink(name) else name
        same = [port for device, port in ports.items() if device.lower() == real_name.lower()]
        self.name, self._usb = name, same[0] if same and same[0].vid else None
        self._others = {
            (d, port.serial_number) for d, port in ports.items() if port is not self._usb
        }

    def find(self) -> str:
        """The board's port now. Raises InputError while it is not to be seen."""
        if self._usb is None:  # a URL or a UART keeps its name
            return self.name
        number, found = (self._usb.serial_number or "").lower(), []
        for port in comports():
            # Windows may not tell the number, and clones may share one. But it is no other board.
            alike = not (number and port.serial_number) or port.serial_number.lower() == number
            if port.vid == self._usb.vid and alike:
                found += [port] * ((port.device, port.serial_number) not in self._others)
        if len(found) != 1:
            raise InputError(f"{self.name}: the board is not back on USB; replug it")
        self.name = str(found[0].device)
        return self.name


class SerialStream:
    def __init__(self, name: str) -> None:
        try:
            # 1200 baud would send a Pico to its boot loader. Nothing at this rate resets a board.
            self.port = serial.serial_for_url(
                name, 115200, timeout=0.05, write_timeout=2, exclusive=True
            )
        except (OSError, ValueError) as error:
            code = (
                errno.EBUSY if "Access is denied" in str(error) else getattr(error, "errno", None)
            )
            raise InputError(
                f"{name}: {_ADVICE.get(code or 0, f'cannot be opened: {error}')}"
            ) from None

    def write(self, data: bytes) -> None:
        self.port.write(data)

    def read(self, timeout_s: float) -> bytes:
        return bytes(self.port.read_until(b"\n", 4096))


@contextmanager
def open_link(name: str, patience_s: float = 6.0) -> Iterator[Link]:
    stream, slowness = SerialStream(name), 4 if "://" in name else 1  # a network, or an emulator
    try:
        yield Link(stream, name, slowness, patience_s * slowness)
    finally:
        with suppress(OSError):
            stream.port.close()


@contextmanager
def open_board(port: str | None) -> Iterator[Link]:
    """A link to running firmware."""
    with open_link(find_port(port)) as link:
        try:
            link.ask("HELLO")
        except LinkError as error:
            if link.chatter == BUSY:  # from a served board
                raise InputError(f"{link.name}: {BUSY}") from None
            raise LinkError(
                f"{error}; if evencell is not on this board, run `evencell flash`"
            ) from None
        yield link
