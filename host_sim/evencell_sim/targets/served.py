"""A simulated board in real time, on a pty or a loopback port, for the tools to talk to."""

import os
import select
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from evencell_hal.records import Drive, Sample
from evencell_sim.builder.scenario import Scenario
from evencell_sim.targets.emulated import EmulatedTarget
from evencell_sim.targets.host import Target
from evencell_sim.targets.serial_port import BUSY
from evencell_sim.targets.wired import WiredTarget
from evencell_sim.virtual.emulators.board import EmulatedBoard


class Endpoint:
    """Our end of the user's serial port: a pty, or one client at a time on a loopback port."""

    def __init__(self, listener: socket.socket | None, pty: int | None, name: str) -> None:
        self._listener, self._pty, self.name = listener, pty, name
        self._client: socket.socket | None = None
        self._refused: socket.socket | None = None

    def receive(self, timeout_s: float) -> bytes:
        ends = (self._pty, self._client, self._refused, self._listener)
        sources = [end for end in ends if end is not None]
        if not (ready := select.select(sources, [], [], timeout_s)[0]):
            return b""
        source = ready[0]  # a client that has just left must not make the next one wait
        if isinstance(source, int):
            return os.read(source, 4096)
        if source is self._listener:
            self._accept(source.accept()[0])
            return b""
        with suppress(OSError):
            if data := source.recv(4096):
                if source is self._client:
                    return data
                # Only now: as it opens a port, pyserial discards what has already arrived.
                source.send(f"{BUSY}\n".encode())
                source.shutdown(socket.SHUT_WR)
                return b""
        source.close()
        if source is self._client:
            self._client = None
        else:
            self._refused = None
        return b""

    def _accept(self, client: socket.socket) -> None:
        client.setblocking(False)
        if self._client is None:
            self._client = client
            return
        if self._refused:
            self._refused.close()
        self._refused = client

    def send(self, data: bytes) -> None:
        if not data:
            return
        with suppress(OSError):  # with nobody reading, a serial line loses its bytes too
            if self._pty is not None:
                os.write(self._pty, data)
            elif self._client:
                self._client.send(data)


@contextmanager
def open_endpoint(tcp_port: int | None) -> Iterator[Endpoint]:
    if tcp_port is not None or not hasattr(os, "openpty"):
        with socket.create_server(("127.0.0.1", tcp_port or 0)) as listener:
            yield Endpoint(listener, None, f"socket://127.0.0.1:{listener.getsockname()[1]}")
        return
    import tty

    ours, theirs = os.openpty()
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        yield Endpoint(None, ours, os.ttyname(theirs))
    finally:
        os.close(ours)
        os.close(theirs)


class Served(Target):
    """The link belongs to the user here, so the run sees the pins and nothing else."""

    pins_after: Callable[[Sample, int], Drive]  # of the target that is served

    def pace(self, endpoint: Endpoint, speed: float) -> None:
        self._endpoint, self._speed, self._due_s = endpoint, speed, monotonic()

    def exchange(self, data: bytes) -> bytes:
        """Give the board what the user sent, and return what it has said."""
        raise NotImplementedError

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        drive, data = self.pins_after(sample, elapsed_ms), b""
        self._due_s = max(self._due_s + elapsed_ms / 1000 / self._speed, monotonic() - 0.1)
        while True:
            if said := self.exchange(data):
                self._endpoint.send(said)
            data = self._endpoint.receive(max(0.0, self._due_s - monotonic()))
            if monotonic() >= self._due_s:
                self._endpoint.send(self.exchange(data))
                break
        drive.starting = not (drive.charge_on or drive.discharge_on) or drive.precharge_on
        return drive

    def soc_pct(self) -> list[float] | None:
        return None

    def status(self) -> dict[str, Any]:
        return {"soc_bp": None, "sigma_bp": [], "capacity_mah": []}

    def last_events(self, since: int) -> list[list[Any]]:
        return []


class ServedTarget(Served, WiredTarget):
    def __init__(self, scenario: Scenario, endpoint: Endpoint, speed: float) -> None:
        super().__init__(scenario)
        self.pace(endpoint, speed)

    def exchange(self, data: bytes) -> bytes:
        if data:
            self.board.write(data)
            self.board.run(0)
        said, self.board.to_host[:] = bytes(self.board.to_host), b""
        return said


class ServedEmulator(Served, EmulatedTarget):
    def __init__(
        self, scenario: Scenario, board: EmulatedBoard, endpoint: Endpoint, speed: float
    ) -> None:
        super().__init__(scenario, board)
        self.pace(endpoint, speed)
        # A step of a slow emulator is long, and the user's tools must not wait for its end.
        board.meanwhile = lambda: endpoint.send(self.exchange(endpoint.receive(0.0)))

    def exchange(self, data: bytes) -> bytes:
        mcu = self.board.mcu
        mcu.write(data)
        said, mcu.received[:] = bytes(mcu.received), b""
        return said
