"""Finds and opens a board's serial port, and says what to do when it cannot."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from time import sleep

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from evencell_sim.errors import InputError, LinkError
from evencell_sim.files.mcus import MCUS
from evencell_sim.link import Link

_VENDORS = (0x2E8A, 0xF055)  # Raspberry Pi; MicroPython
# A Nucleo's ST-LINK/V2-1, with its drive and without. Its far end is a UART with no flow control.
_ST_VENDOR, _ST_LINKS = 0x0483, (0x374B, 0x3752)
UART_PIECE_BYTES = 256  # MicroPython holds 259 that it has not read
UART_PAUSE_S = 0.2  # longer than a tick of 24 cells, after which the firmware takes them all
BUSY = "the port is busy; close the monitor, terminal or editor that holds it"
_ADVICE = {
    errno.ENOENT: "no such port; plug the board in, or leave out the port to search for it",
    errno.EACCES: "no permission; on Linux, join the dialout group and log in again",
    errno.EBUSY: BUSY,
    errno.EAGAIN: BUSY,
}


def _is_st_link(port: ListPortInfo) -> bool:
    return port.vid == _ST_VENDOR and port.pid in _ST_LINKS


def _listed(name: str, ports: Iterable[ListPortInfo]) -> ListPortInfo | None:
    real_name = os.path.realpath(name) if os.path.islink(name) else name
    return next((port for port in ports if str(port.device).lower() == real_name.lower()), None)


def find_port(given: str | None) -> str:
    if given:
        return given
    ports = comports()
    found = [str(port.device) for port in ports if port.vid in _VENDORS]
    # Only failing that: a Nucleo may have both of its cables in, and any ST board has an ST-LINK.
    found = found or [str(port.device) for port in ports if _is_st_link(port)]
    if not found:
        raise InputError(
            "no board found; plug one in with a data cable, with MicroPython from "
            "micropython.org on it, or give --port (`evencell serve` simulates one)"
        )
    if len(found) > 1:
        raise InputError(f"several boards found ({', '.join(found)}); choose one with --port")
    return found[0]


class Whereabouts:
    """Finds a board again after a reset, at which its port may get another name.

    On an STM32's first flash, boot.py changes the USB product ID, and with it the name on Windows
    and macOS. On Linux, the old name may still be held by the time that the board is back.
    """

    def __init__(self, name: str) -> None:
        ports = {str(port.device): port for port in comports()}
        same = _listed(name, ports.values())
        self.name, self._usb = name, same if same and same.vid else None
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


def _why_unopened(error: Exception) -> str:
    if "Access is denied" in str(error):  # as Windows says of a port that is in use
        return BUSY
    cause = getattr(error.__context__, "strerror", None) or error
    return _ADVICE.get(getattr(error, "errno", None) or 0, f"cannot be opened: {cause}")


class SerialStream:
    def __init__(self, name: str) -> None:
        try:
            # 1200 baud would send a Pico to its boot loader. Nothing at this rate resets a board.
            self.port = serial.serial_for_url(
                name, 115200, timeout=0.05, write_timeout=2, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {_why_unopened(error)}") from None
        listed = _listed(name, comports())
        self._is_paced = listed is not None and _is_st_link(listed)

    def write(self, data: bytes) -> None:
        while self._is_paced and len(data) > UART_PIECE_BYTES:
            self.port.write(data[:UART_PIECE_BYTES])
            data = data[UART_PIECE_BYTES:]
            sleep(UART_PAUSE_S)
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
            platform = link.ask_json("HELLO").get("platform")
        except LinkError as error:
            if link.chatter == BUSY:  # from a served board
                raise InputError(f"{link.name}: {BUSY}") from None
            raise LinkError(
                f"{error}; if evencell is not on this board, run `evencell flash`"
            ) from None
        alike = [mcu.saving_s for mcu in MCUS.values() if mcu.image.platform == platform]
        link.patience_s = max([link.patience_s, *alike])
        yield link
