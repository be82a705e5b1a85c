"""Register-level models of a board's chips, as a driver sees them from the bus.

They share no code or constants with the drivers, so a mistake in one shows against the other.
A command or register that is not modelled raises NotImplementedError instead of inventing data.

Every model has `brown_out()`, which returns it to its power-up state. Those that measure have
`frozen`, which stops conversions from completing while the bus goes on working.
"""

from collections.abc import Callable
from typing import Protocol

Clock = Callable[[], float]  # seconds

# A wait of exactly the specified time must be enough, however the clock's sum was rounded.
ROUNDING_S = 1e-7


class SpiDevice(Protocol):
    modes: tuple[int, ...]  # the SPI modes that work
    max_hz: int

    def select(self) -> None:
        """Chip select falls."""

    def transfer(self, byte: int) -> int:
        """Clock one byte in and one out."""

    def deselect(self) -> None:
        """Chip select rises."""


class I2cDevice(Protocol):
    def write(self, data: bytes) -> None:
        """One write transaction, pointer byte first."""

    def read(self, count: int) -> bytes:
        """One read transaction, from the register last pointed at."""


def answers(device: I2cDevice | None) -> bool:
    """Whether a chip acknowledges its address. One that is not always ready has `acknowledges`."""
    return device is not None and getattr(device, "acknowledges", lambda: True)()
