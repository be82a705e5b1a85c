"""A BMS with its memory, stepped against any board."""

from evencell.bms import Bms
from evencell.memory import Memory
from evencell.store import Files
from evencell_hal.board import Board
from evencell_hal.compat import Json, const

CONFIG_FORMAT = const(1)
_SAVE_S = const(60)  # a Pico's flash takes 100,000 erases, spread over 352 blocks
_SLOW_SAVE_S = const(43200)  # a pyboard's takes 10,000, and every save erases the same sector


class Controller:
    def __init__(self, config: Json, files: Files, backup: "Files | None" = None) -> None:
        if config["format"] != CONFIG_FORMAT:
            raise ValueError("the configuration is from another release; flash the board again")
        self.bms = Bms(config)
        self.memory = Memory(self.bms, files, _SLOW_SAVE_S if backup else _SAVE_S, backup)
        self._resumed = False

    def step(self, board: Board, elapsed_ms: int) -> None:
        board.drive(self.bms.tick(board.sample(), elapsed_ms))
        if not self._resumed and self.bms.estimator.ready:
            self._resumed = True
            self.memory.resume()
        if self.memory.due(elapsed_ms):
            board.pause()  # a flash write stalls the processor
            self.memory.save()
