"""The program that serves lock-step runs on a real board, with its pack's switches open."""

from evencell.programs.bench import Bench
from evencell.programs.runtime import Terminal, run_guarded
from evencell_hal.board import Board
from evencell_hal.compat import Any, Json, const
from evencell_hal.hardware import Hardware
from evencell_hal.records import BAD_CELLS, BAD_CURRENT, Drive

_PINS_TIMEOUT_MS = const(1000)
_HOST_TIMEOUT_MS = const(60000)
_CELL_MV = const(500)  # an input with nothing on it reads less


class GatePins(Board):
    """Shows a simulated drive on the gate pins alone, and not at all once it has seen a cell."""

    def __init__(self, board: Board) -> None:
        self._board, self._shown = board, Drive(0)
        self.sees_cells = False

    def drive(self, drive: Drive) -> None:
        sample = self._board.sample()
        cell_mv = 0 if sample.invalid & BAD_CELLS else max(sample.cell_mv)
        pack_mv = 0 if sample.invalid & BAD_CURRENT else sample.pack_mv // 2
        self.sees_cells = self.sees_cells or max(cell_mv, pack_mv) > _CELL_MV
        self._shown.gates = drive.gates
        if self.sees_cells:
            self._board.off()
        else:
            self._board.drive(self._shown)

    def off(self) -> None:
        self._board.off()


class BenchApp:
    def __init__(self, port: Any, board: Board, config: Json, argument: str) -> None:
        self._port, self._board = port, board
        self._bench = Bench(GatePins(board), config["board"])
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
    return run_guarded(BenchApp, Hardware, argument)
