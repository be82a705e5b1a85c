"""ST's NUCLEO-F413ZH: an STM32 with no backup RAM, and with two serial ports."""

import gc
import select
import sys

import pyb
import uctypes

from evencell_hal.compat import Any, Json, const
from evencell_hal.ports import stm32

# The far half of MicroPython's 16 kB stack, which our calls do not reach.
_KEPT_ADDRESS = const(0x2003C100)
_KEPT_BYTES = const(8192)  # two copies each of a whole log, and of the state of 24 cells
# Collecting early keeps what lives at one end of a heap that is nearly full. A collection takes
# over 20 ms, so it is done less often once the modules and the BMS are in place.
_STARTING_GARBAGE_BYTES = const(4096)
_GARBAGE_BYTES = const(16384)
_BACKLOG_BYTES = const(1280)  # with the 259 that MicroPython holds, more than the longest request


class Port(stm32.Port):
    """A reply goes only to the port that last spoke: the user USB, or the ST-LINK's UART.

    Standard output would feed both. It is ready whenever the UART is, and so would wait half a
    second for each byte on a USB host that had stopped reading.
    """

    def __init__(self, spec: Json) -> None:
        super().__init__(spec)
        gc.threshold(_STARTING_GARBAGE_BYTES)  # type: ignore[attr-defined]
        self._usb, self._uart = pyb.USB_VCP(), pyb.repl_uart()
        self._asker = self._usb
        self._backlog = memoryview(bytearray(_BACKLOG_BYTES))
        self._gathered = self._taken = 0
        self._usb_output = select.poll()
        self._usb_output.register(self._usb, select.POLLOUT)

    def backup_ram(self) -> Any:
        """RAM that a reset does not clear. Having any keeps the firmware from saving to the disk.

        A call that did go so deep would spoil a record, which its checksum then shows, as it does
        the noise of a power-up. A save spoils no call, since it is made from a shallow one.
        """
        # The heap starts no higher than this list, which is among the first things in it.
        heap_end = id(sys.path) + gc.mem_alloc() + gc.mem_free()  # type: ignore[attr-defined]
        if heap_end > _KEPT_ADDRESS:  # an image with a smaller stack: a reset will forget these
            return bytearray(_KEPT_BYTES)
        return uctypes.bytearray_at(_KEPT_ADDRESS, _KEPT_BYTES)

    def watchdog(self) -> Any:
        """A program asks for this as it begins its loop."""
        gc.threshold(_GARBAGE_BYTES)  # type: ignore[attr-defined]
        return super().watchdog()

    def read_byte(self, timeout_ms: int) -> int:
        if self._taken == self._gathered:
            self._taken = self._gathered = 0
            for _ in self._input.ipoll(timeout_ms):  # type: ignore[attr-defined]
                if self._usb.any() and self._usb.readinto(self._byte):
                    self._asker = self._usb
                    return self._byte[0]
        # The UART cannot hold its host back, and bytes come faster than the firmware takes them.
        if count := min(self._uart.any(), _BACKLOG_BYTES - self._gathered):
            self._gathered += self._uart.readinto(self._backlog[self._gathered :], count)
        if self._taken == self._gathered:
            return -1
        self._asker = self._uart
        self._taken += 1
        return self._backlog[self._taken - 1]

    def write_piece(self, piece: bytes) -> bool:
        ready = self._asker is self._uart  # which never waits for its listener
        for _ in self._usb_output.ipoll(0):  # type: ignore[attr-defined]
            ready = True
        if ready:
            self._asker.write(piece)
        return ready
