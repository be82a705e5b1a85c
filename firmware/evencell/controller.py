"""A BMS with its memory, stepped against any board."""

from evencell.bms import Bms
from evencell.memory import Memory
from evencell.store import Files
from evencell_hal.board import Board
from evencell_hal.compat import Json, const

CONFIG_FORMAT = const(1)


class Controller:
    def __init__(self, config: Json, files: Files) -> None:
        if config["format"] != CONFIG_FORMAT:
            raise ValueError("the configuration is from another release; flash the board again")
        self.bms = Bms(config)
        self.memory = Memory(self.bms, files)

    def step(self, board: Board, elapsed_ms: int) -> None:
        board.drive(self.bms.tick(board.sample(), elapsed_ms))
        if self.memory.due(elapsed_ms):
            board.pause()  # a flash write stalls the processor
            self.memory.save()
