"""The program that protects a real pack."""

from evencell.console.commands import Console
from evencell.controller import Controller
from evencell.programs.chores import Chores
from evencell.programs.runtime import Terminal, run_guarded
from evencell.storage.records import BackupFiles, Files
from evencell_hal.board import Board
from evencell_hal.compat import Any, Json, const, forget_setup, load
from evencell_hal.records import BAD_CELLS

_CELL_MV = const(500)  # an input with nothing on it reads less
_LEAST_TALK_MS = const(2)  # in each tick, however late it is
_FAREWELL_MS = const(50)  # for the last reply to leave


class App(Console):
    mode = "live"

    def __init__(self, port: Any, board: Board, config: Json, argument: "str | None") -> None:
        forget_setup()  # that of the drivers, whose room the BMS's objects then take
        self._port, self._board = port, board
        self._tick_ms: int = config["tick_ms"]
        self._terminal = Terminal(port, self)
        self._leaving = self._bench_argument = ""
        self._prepare = getattr(port, "prepare_files", None)  # a user's own port may have none
        ram = port.backup_ram()
        self.controller = Controller(
            config,
            Files(port.flush_files, prepare=self._prepare),
            BackupFiles(ram) if ram else None,
            load("evencell.storage.chip").FILES(board.memory) if board.memory else None,
            False,  # the records are recalled once the set-up code has made room for them
        )

    def run(self) -> str:
        """Returns only to hand the board over to a bench run."""
        forget_setup()
        self.running().memory.recall()
        return self._protect()

    def _protect(self) -> str:
        forget_setup()
        port, controller = self._port, self.running()
        chores: Any = None
        if not controller.bms.is_lean and hasattr(port, "limit_garbage"):
            chores = Chores(port, self._board, controller, self._terminal)
        # Even a board with no room for chores sets its outputs before it works on the estimate.
        controller.bms.estimator.works_later = True
        watchdog = port.watchdog()
        last_ms = deadline_ms = port.ticks_ms()
        while not (self._leaving and controller.bms.stopped()):
            now_ms = port.ticks_ms()
            elapsed_ms, last_ms = port.ticks_diff(now_ms, last_ms), now_ms
            controller.protect(self._board, elapsed_ms)
            watchdog.feed()
            if chores:
                chores.allow_collecting()
            else:
                controller.bms.estimator.catch_up()
            paused = controller.remember(self._board, elapsed_ms)
            if paused and port.ticks_diff(port.ticks_ms(), now_ms) < self._tick_ms:
                drive = controller.bms.drive  # its readings are still new
                drive.frames = []
                self._board.drive(drive)
            deadline_ms = port.ticks_add(deadline_ms, self._tick_ms)
            if chores:
                deadline_ms = chores.run(elapsed_ms, self._tick_ms, deadline_ms)
            # A late tick is not made up for.
            if port.ticks_diff(deadline_ms, port.ticks_ms()) < _LEAST_TALK_MS:
                deadline_ms = port.ticks_add(port.ticks_ms(), _LEAST_TALK_MS)
            self._terminal.talk(deadline_ms)
        if chores:
            chores.end()
        self._board.off()
        controller.memory.save_all(self._leaving != "bench")
        watchdog.feed()
        self._terminal.talk(port.ticks_add(port.ticks_ms(), _FAREWELL_MS))
        if self._leaving == "maintenance":
            # An empty file, for which even a full disk has room.
            Files(port.flush_files, "", self._prepare).write("maintenance", b"")
        if self._leaving != "bench":
            port.reset()
        return self._bench_argument

    def _leave(self, destination: str) -> str:
        self._leaving = destination
        self.running().bms.stop()
        return ""

    def do_maintenance(self, argument: str) -> str:
        return self._leave("maintenance")

    def do_restart(self, argument: str) -> str:
        return self._leave("restart")

    def do_bench(self, argument: str) -> str:
        sample = self.running().bms.readings.sample
        sees_cells = not sample.invalid & BAD_CELLS and max(sample.cell_mv) > _CELL_MV
        self._bench_argument = "cells" if sees_cells else argument
        return self._leave("bench")

    def do_pulse(self, argument: str) -> str:
        self._board.watch_live()
        return super().do_pulse(argument)


def make_board(port: Any, spec: Json, config: Json) -> Any:
    return load("evencell_hal." + spec.get("board", "hardware")).BOARD(port, spec, config)


def main(argument: "str | None") -> str:
    return run_guarded(App, make_board, argument)
