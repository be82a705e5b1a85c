"""The firmware on a real board: the loop, the watchdog, and every way out."""

import json
import sys

from evencell.console import Console
from evencell.controller import Controller, blank_sample
from evencell.server import Server
from evencell.store import Files
from evencell_hal.compat import Any, Json, const, load
from evencell_hal.hardware import Hardware

WATCHDOG_MS = const(2000)
_RESCUE_US = const(3000000)
_COLLECT_TICKS = const(10)
_PINS_TIMEOUT_MS = const(1000)
_BENCH_TIMEOUT_MS = const(60000)


def read_config() -> Json:
    with open("config.json") as file:
        config: Json = json.load(file)
    return config


class App(Console):
    mode = "live"

    def __init__(self, port: Any, board: Hardware, config: Json) -> None:
        self._port, self._board = port, board
        self._tick_ms: int = config["tick_ms"]
        self._name: str = config["board"]
        self._server = Server(self, self._queue)
        self._reply, self._sent = b"", 0
        self._leaving = self._bench_argument = ""
        self.controller = Controller(config, Files(port.flush_files))

    def run(self) -> None:
        port = self._port
        self._watchdog = port.watchdog(WATCHDOG_MS)
        while True:
            self._protect_pack()
            if self._leaving == "maintenance":
                with open("maintenance", "w") as file:
                    file.write("evencell flash removes this file\n")
                port.flush_files()
            if self._leaving != "bench":
                port.reset()
            self.controller = None
            self._serve_bench()
            self._leaving = ""
            self.controller = Controller(read_config(), Files(port.flush_files))

    def _protect_pack(self) -> None:
        port, controller, ticks = self._port, self.running(), 0
        last_ms = deadline_ms = port.ticks_ms()
        while not (self._leaving and controller.bms.stopped()):
            now_ms = port.ticks_ms()
            controller.step(self._board, port.ticks_diff(now_ms, last_ms))
            self._watchdog.feed()
            last_ms, ticks = now_ms, (ticks + 1) % _COLLECT_TICKS
            if ticks == 8:  # a tick with no slow scan in it
                port.collect()
            deadline_ms = port.ticks_add(deadline_ms, self._tick_ms)
            if port.ticks_diff(deadline_ms, port.ticks_ms()) < 2:  # late: do not try to catch up
                deadline_ms = port.ticks_add(port.ticks_ms(), 2)
            self._talk(deadline_ms)
        self._board.off()
        controller.memory.save()
        self._watchdog.feed()
        self._talk(port.ticks_add(port.ticks_ms(), 0 if self._leaving == "bench" else 100))

    def _serve_bench(self) -> None:
        """The pack's switches are open here, so waiting for the host may feed the watchdog."""
        port = self._port
        bench = load("evencell.bench").Bench(self._board, self._name)
        bench.do_bench(self._bench_argument)
        self._server.handler, ticks, ticked_ms = bench, 0, port.ticks_ms()
        while not bench.finished:
            self._talk(port.ticks_add(port.ticks_ms(), 100))
            self._watchdog.feed()
            if bench.ticks != ticks:
                ticks, ticked_ms = bench.ticks, port.ticks_ms()
            silent_ms = port.ticks_diff(port.ticks_ms(), ticked_ms)
            if silent_ms > _PINS_TIMEOUT_MS:
                self._board.off()
            bench.finished = bench.finished or silent_ms > _BENCH_TIMEOUT_MS
        self._server.handler = self

    def _queue(self, reply: bytes) -> None:
        self._reply, self._sent = reply, 0

    def _talk(self, deadline_ms: int) -> None:
        """Serve the link a byte at a time, so that no input can hold up the next tick."""
        port = self._port
        while (left_ms := port.ticks_diff(deadline_ms, port.ticks_ms())) > 0:
            if self._sent < len(self._reply):
                if port.write_byte(self._reply[self._sent]):
                    self._sent += 1
                    continue
                left_ms = 1
            if (byte := port.read_byte(left_ms)) >= 0:
                self._server.push(byte)

    def _leave(self, destination: str) -> str:
        self._leaving = destination
        self.running().bms.stop()
        return ""

    def do_maintenance(self, argument: str) -> str:
        return self._leave("maintenance")

    def do_restart(self, argument: str) -> str:
        return self._leave("restart")

    def do_bench(self, argument: str) -> str:
        self._bench_argument = argument
        return self._leave("bench")

    def do_pulse(self, argument: str) -> str:
        self._board.watch_live()
        return super().do_pulse(argument)


def main() -> None:
    config = read_config()
    spec = config.pop("hardware")
    port = load("evencell_hal.ports." + spec["port"]).Port(spec)
    board = None
    try:
        if port.reset_by_watchdog():
            port.sleep_us(_RESCUE_US)  # so that firmware that keeps crashing can be replaced
        port.catch_ctrl_c(True)
        board = Hardware(port, spec, blank_sample(config))
        app = App(port, board, config)
        del config
        app.run()
    except Exception as error:
        port.all_low()
        with open("crash.txt", "w") as file:
            file.write(repr(error))
        raise
    finally:
        port.all_low()
        port.catch_ctrl_c(False)
        if board:
            board.pause()  # switches that are reached over a bus
        sys.stdout.write("evencell has stopped; all outputs are off\n")
