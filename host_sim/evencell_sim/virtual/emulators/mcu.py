"""What the emulated microcontrollers have in common."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from evencell_sim.link import Link
from evencell_sim.virtual.emulators.heap import Heap, HeapUse
from evencell_sim.virtual.signals import Signal
from evencell_sim.virtual.wiring import Wiring

NEEDS_EXTRA = 'the emulator is an extra: run pip install ".[emulator]" in the checkout'
_RETRY_S = 2.0  # longer than a save or a start takes
DEAD_S = 30.0  # longer than a hang, the watchdog, the rescue window and a boot together


class EmulatedMcu:
    """A stock MicroPython image. Also a `Stream`: it runs only while someone waits on it."""

    def __init__(self) -> None:
        self.received = bytearray()  # from its serial port
        self._to_board = bytearray()
        self.on_outputs: Callable[[], None] = lambda: None  # an output may have changed
        self.on_feed: Callable[[], None] = lambda: None  # of the watchdog

    @property
    def time_s(self) -> float:
        raise NotImplementedError

    @property
    def awake_s(self) -> float:
        """How much of the time the processor has not slept."""
        raise NotImplementedError

    def step(self) -> None:
        """Run for a few milliseconds at most."""
        raise NotImplementedError

    def connect(self, wiring: Wiring, spec: dict[str, Any]) -> None:
        """Put a board's chips on the buses."""
        raise NotImplementedError

    def average_outputs(self, pins: list[Any]) -> None:
        """From now on `signal` and `on_outputs` are wanted, and the edges of waveforms are not."""

    def signal(self, pin: Any) -> Signal:
        raise NotImplementedError

    def cut_power(self) -> None:
        """The power fails, and comes back at once."""
        raise NotImplementedError

    def heap(self) -> Heap:
        """The interpreter's heap, once it has booted."""
        raise NotImplementedError

    def watch_collections(self, tell: Callable[[HeapUse], None]) -> None:
        """From now on, `tell` gets the state of the heap at the end of each collection."""
        raise NotImplementedError

    def watch_work(self, tell: Callable[[], None]) -> None:
        """From now on, `tell` is called at even intervals while the processor is awake."""
        raise NotImplementedError

    def peek(self, address: int, count: int) -> bytes:
        """Bytes of its RAM."""
        raise NotImplementedError

    def run(self, seconds: float) -> None:
        end_s = self.time_s + seconds
        while self.time_s < end_s:
            self.step()

    def link(self) -> Link:
        return Link(self, "emulator", _RETRY_S, DEAD_S, lambda: self.time_s)

    def write(self, data: bytes) -> None:
        self._to_board += data

    def read(self, timeout_s: float) -> bytes:
        """The timeout ends on its clock or on ours, whichever is first."""
        deadline_s, end_s = monotonic() + timeout_s, self.time_s + timeout_s
        self.step()
        while not self.received and monotonic() < deadline_s and self.time_s < end_s:
            self.step()
        data, self.received[:] = bytes(self.received), b""
        return data
