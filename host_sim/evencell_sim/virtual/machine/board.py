"""A whole simulated board. Its firmware runs in a thread, in turns with the caller."""

import io
import json
from collections import deque
from queue import SimpleQueue
from threading import Thread
from types import SimpleNamespace
from typing import Any

from evencell_hal.records import Drive, blank_sample
from evencell_sim.builder.hardware import board_config
from evencell_sim.builder.programs import programs
from evencell_sim.builder.scenario import Scenario
from evencell_sim.builder.sources import board_texts
from evencell_sim.virtual.machine.peripherals import Peripherals
from evencell_sim.virtual.machine.sandbox import Sandbox
from evencell_sim.virtual.signals import is_switching, show_outputs
from evencell_sim.virtual.wiring import Wiring

_WRAP = 1 << 30  # of MicroPython's ticks
_FLOOD_BYTES, _FLOODED_POLL_S = 2000, 50e-6  # a flood must cost time, as it would on a board
_RAM_ADDRESS = 0x20000000  # on every Cortex-M


class _HardReset(BaseException):
    """Unwinds the firmware's thread. Whatever that code then does to the pins is wiped."""


class _File(io.BytesIO):
    """Reaches the filesystem when it is closed, as on littlefs."""

    def __init__(self, files: dict[str, bytes], name: str) -> None:
        super().__init__()
        self._files, self._name = files, name

    def write(self, data: Any) -> int:
        return super().write(data.encode() if isinstance(data, str) else data)

    def __exit__(self, *_: object) -> None:
        self._files[self._name] = self.getvalue()


class SimulatedBoard:
    def __init__(self, scenario: Scenario, start_ms: int = 0) -> None:
        config = board_config(scenario.board, scenario.cell, scenario.firmware)
        self.spec = spec = config["hardware"]
        self.files = {"config.json": json.dumps(config).encode()}
        self.peripherals = peripherals = Peripherals(scenario.board.pins.mcu, spec)
        self.wiring = peripherals.wiring = Wiring(
            spec, blank_sample(config), lambda: peripherals.time_s, self._is_switching
        )
        self.from_host: deque[int] = deque()
        self.to_host = bytearray()
        self.host_is_reading = True
        self.error: BaseException | None = None  # what last ended main.py
        self.saves_while_switching = 0
        self._sources, self._start_ms = programs(scenario.firmware, config), start_ms
        self._until_s = 0.0
        self._raise: BaseException | None = None
        self._hang = self._closed = False
        self._go: SimpleQueue[None] = SimpleQueue()
        self._done: SimpleQueue[None] = SimpleQueue()
        Thread(target=self._power, daemon=True).start()

    def run(self, seconds: float) -> None:
        """Let time pass. The firmware is always left waiting for its next tick."""
        self._until_s += seconds
        self._go.put(None)
        self._done.get()

    def interrupt(self, cause: BaseException | str) -> None:
        """Raise an exception in the firmware; or "hang", "reset" or "soft reset" it."""
        if cause == "hang":
            self._hang = True
        elif isinstance(cause, str):
            self._raise = _HardReset("power") if cause == "reset" else SystemExit()
        else:
            self._raise = cause
        self.run(0)

    def bare_drivers(self) -> Any:
        """In place of `run`: reset, and return the port and the drivers with no program on them."""
        self.peripherals.sources.clear()
        config, load = json.loads(self.files["config.json"]), self._sandbox(board_texts(None)).load
        spec = config.pop("hardware")
        port = load(f"evencell_hal.ports.{spec['port']}").Port(spec)
        return load("evencell.programs.live").make_board(port, spec, config)

    def skip(self, time_ms: int) -> None:
        """Move the microcontroller's clock on, while no time passes for the chips."""
        self._start_ms += time_ms

    def close(self) -> None:
        self._closed = True
        self.interrupt("reset")

    def pins(self) -> Drive:
        return show_outputs(self.spec, self.peripherals.signal, self.wiring)

    # The stream that a `Link` talks through. No simulated time passes unless the board is busy.

    def write(self, data: bytes) -> None:
        self.from_host.extend(data)

    def read(self, timeout_s: float) -> bytes:
        self.run(0)
        if not self.to_host:
            self.run(0.01)
        data, self.to_host[:] = bytes(self.to_host), b""
        return data

    def _is_switching(self) -> bool:
        return is_switching(self.spec, self.pins())

    def _power(self) -> None:
        self._go.get()
        peripherals = self.peripherals
        while not self._closed:
            try:
                self._boot()
            except _HardReset as reset:
                peripherals.sources.clear()
                peripherals.is_resetting = False
                if str(reset) == "power":
                    peripherals.lose_power()
                peripherals.reset_cause, peripherals.bite_s = str(reset), float("inf")
                self._hang = False
                self.from_host.clear()
        self._done.put(None)

    def _sandbox(self, sources: dict[str, str]) -> Sandbox:
        modules = self._modules()

        def address(thing: object) -> int:
            """A port finds where the heap starts by this list."""
            return _RAM_ADDRESS if thing is modules["sys"].path else id(thing)

        sandbox = Sandbox(
            sources, modules, {"open": self._open, "print": self._print, "id": address}
        )
        vars(sandbox.modules["sys"])["modules"] = sandbox.modules
        return sandbox

    def _boot(self) -> None:
        sandbox = self._sandbox(self._sources)
        try:
            try:
                sandbox.run("boot.py")
                sandbox.run("main.py")
            except (Exception, KeyboardInterrupt) as error:
                self.error = error
                self._print(repr(error))
            while True:  # at the REPL
                self.from_host.clear()
                self._wait(1.0)
        except SystemExit:
            self.peripherals.soft_reset()

    def _wait(self, seconds: float, for_input: bool = False) -> None:
        peripherals = self.peripherals
        end_s = peripherals.time_s + seconds
        while self._hang or not (peripherals.time_s >= end_s or (for_input and self.from_host)):
            next_s = min(float("inf") if self._hang else end_s, peripherals.bite_s, self._until_s)
            peripherals.time_s = max(peripherals.time_s, next_s)
            if peripherals.time_s >= peripherals.bite_s:
                peripherals.is_resetting = True
                raise _HardReset("watchdog")
            if peripherals.time_s >= self._until_s:
                self._done.put(None)
                self._go.get()
                if self._raise:
                    cause, self._raise = self._raise, None
                    peripherals.is_resetting = isinstance(cause, _HardReset)
                    raise cause

    def _sleep_us(self, time_us: int) -> None:
        """A busy wait, as on a Pico with MicroPython 1.23: nothing reaches the board meanwhile."""
        self.peripherals.time_s += time_us * 1e-6

    def _print(self, text: str, end: str = "\r\n") -> None:
        self.to_host += (text + end).encode()

    def _open(self, name: str, mode: str = "r") -> io.BytesIO:
        if "w" in mode:
            self.saves_while_switching += self._is_switching()
            return _File(self.files, name)
        if name not in self.files:
            raise OSError(2, "ENOENT")
        return io.BytesIO(self.files[name])

    def _poller(self) -> Any:
        streams: list[str] = []

        def ipoll(timeout_ms: int) -> list[Any]:
            if streams == ["out"]:
                return streams if self.host_is_reading else []
            self._wait(timeout_ms / 1000, for_input=True)
            if len(self.from_host) > _FLOOD_BYTES:
                self.peripherals.time_s += _FLOODED_POLL_S
            return streams if self.from_host else []

        return SimpleNamespace(register=lambda stream, mask: streams.append(mask), ipoll=ipoll)

    def _modules(self) -> dict[str, Any]:
        def reset() -> None:
            raise _HardReset("watchdog")  # which is how a Pico resets itself

        def read_into(buffer: bytearray) -> int:
            buffer[0] = self.from_host.popleft()
            return 1

        def ticks(per_s: int) -> int:
            elapsed = int(self.peripherals.time_s * per_s + 1e-6)  # not a tick short by rounding
            return (elapsed + self._start_ms * per_s // 1000) % _WRAP

        space = SimpleNamespace
        serial = space(readinto=read_into, write=self.to_host.extend, any=self.from_host.__len__)
        stdout = space(buffer=serial, write=lambda text: self._print(text, ""))
        time = space(
            sleep_us=self._sleep_us, ticks_ms=lambda: ticks(1000), ticks_us=lambda: ticks(1_000_000)
        )
        time.sleep_ms = lambda time_ms: self._wait(time_ms / 1000)
        time.ticks_add = lambda start, more: (start + more) % _WRAP
        time.ticks_diff = lambda end, start: (end - start + _WRAP // 2) % _WRAP - _WRAP // 2
        return self.peripherals.modules(reset, serial) | {
            "time": time,
            "sys": space(
                platform="simulated",
                path=[],
                implementation=space(name="micropython"),
                stdin=space(buffer=serial),
                stdout=stdout,
            ),
            "select": space(poll=self._poller, POLLIN="in", POLLOUT="out"),
            "os": space(listdir=lambda: list(self.files), sync=lambda: None),
            "gc": space(
                collect=lambda: None, threshold=lambda amount: None, mem_alloc=int, mem_free=int
            ),
            "micropython": space(kbd_intr=lambda code: None),
        }
