"""A simulated board in real time, on a pty or a loopback port, for the tools to talk to."""

import os
import select
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from evencell_hal.records import Drive, Sample
from evencell_sim.files.scenario import Scenario
from evencell_sim.targets.serial_port import BUSY
from evencell_sim.targets.wired import WiredTarget


class Endpoint:
    """Our end of the user's serial port: a pty, or one client at a time on a loopback port."""

    def __init__(self, listener: socket.socket | None, pty: int | None, name: str) -> None:
        self._listener, self._pty, self.name = listener, pty, name
        self._client: socket.socket | None = None
        self._refused: socket.socket | None = None

    def receive(self, timeout_s: float) -> bytes:
        sources = [s for s in (self._pty, self._client, self._listener) if s is not None]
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
                return data
        source.close()
        self._client = None
        return b""

    def _accept(self, client: socket.socket) -> None:
        client.setblocking(False)
        if self._client is None:
            self._client = client
            return
        if self._refused:
            self._refused.close()
        self._refused = client  # closing it now could discard our answer
        with suppress(OSError):
            client.send(f"{BUSY}\n".encode())
            client.shutdown(socket.SHUT_WR)

    def send(self, data: bytes) -> None:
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


class ServedTarget(WiredTarget):
    """The link belongs to the user here, so the run sees the pins and nothing else."""

    def __init__(self, scenario: Scenario, endpoint: Endpoint, speed: float) -> None:
        super().__init__(scenario)
        self._endpoint, self._speed = endpoint, speed
        self._due_s = monotonic()

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        board, drive = self.board, self.pins_after(sample, elapsed_ms)
        self._due_s = max(self._due_s + elapsed_ms / 1000 / self._speed, monotonic() - 0.1)
        while True:
            if board.to_host:
                self._endpoint.send(bytes(board.to_host))
                board.to_host.clear()
            left_s = self._due_s - monotonic()
            if data := self._endpoint.receive(max(0.0, left_s)):
                board.write(data)
                board.run(0)
            if left_s <= 0:
                break
        drive.starting = not (drive.charge_on or drive.discharge_on) or drive.precharge_on
        return drive

    def soc_pct(self) -> list[float] | None:
        return None

    def status(self) -> dict[str, Any]:
        return {"soc_bp": None, "sigma_bp": [], "capacity_mah": []}
