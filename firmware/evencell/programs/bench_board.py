"""The program that serves lock-step runs on a real board, with its pack's switches open."""

from evencell.programs.bench import Bench
from evencell.programs.runtime import Terminal, run_guarded
from evencell_hal.compat import Any, Json, const
from evencell_hal.pins import Pins

_PINS_TIMEOUT_MS = const(1000)
_HOST_TIMEOUT_MS = const(60000)


class BenchApp:
    def __init__(self, port: Any, board: Pins, config: Json, argument: str) -> None:
        self._port, self._board = port, board
        self._bench = Bench(board, config["board"])
        self._bench.do_bench(argument)

    def run(self) -> str:
        """No pack is being protected, so waiting for the host may feed the watchdog."""
        port, bench = self._port, self._bench
        terminal, watchdog = Terminal(port, bench), port.watchdog()
        ticks, ticked_ms, silent_ms = 0, port.ticks_ms(), 0
        while not bench.finished and silent_ms < _HOST_TIMEOUT_MS:
            terminal.talk(port.ticks_add(port.ticks_ms(), 100))
            watchdog.feed()
            if bench.ticks != ticks:
                ticks, ticked_ms = bench.ticks, port.ticks_ms()
            silent_ms = port.ticks_diff(port.ticks_ms(), ticked_ms)
            if silent_ms > _PINS_TIMEOUT_MS:
                self._board.off()
        terminal.talk(port.ticks_add(port.ticks_ms(), 20))
        return ""


def main(argument: "str | None") -> str:
    return run_guarded(BenchApp, Pins, argument)
