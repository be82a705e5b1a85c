"""A BMS with its memory, stepped against any board."""

from evencell.bms import Bms
from evencell.storage.memory import Memory
from evencell.storage.records import Files
from evencell.storage.shelf import WHEN_ASKED
from evencell_hal.board import Board
from evencell_hal.compat import Json, check_config, const

CONFIG_FORMAT = const(1)
_SAVE_S = const(60)  # a Pico's flash takes 100,000 erases, spread over 352 blocks


class Controller:
    """A board with `backup` RAM is an STM32. A write to its disk erases a sector that also holds
    the program, so that is done only when the user asks."""

    def __init__(
        self,
        config: Json,
        files: Files,
        backup: "Files | None" = None,
        chip: "Files | None" = None,
        recall: bool = True,
    ) -> None:
        if config["format"] != CONFIG_FORMAT:
            raise ValueError("the configuration is of another release; flash the board again")
        check_config(config)
        self.bms = Bms(config)
        save_every_s = WHEN_ASKED if backup else _SAVE_S
        self.memory = Memory(self.bms, files, save_every_s, backup, chip, recall)
        self._resumed = self.has_saved = False  # the latter, in this tick

    def step(self, board: Board, elapsed_ms: int) -> bool:
        """Returns whether a save has left the balancer paused."""
        self.protect(board, elapsed_ms)
        return self.remember(board, elapsed_ms)

    def protect(self, board: Board, elapsed_ms: int) -> None:
        board.drive(self.bms.tick(board.sample(), elapsed_ms))

    def remember(self, board: Board, elapsed_ms: int) -> bool:
        """The second half of `step`."""
        if not self._resumed and self.bms.estimator.ready:
            self._resumed = True
            self.memory.resume()
        self.has_saved = self.memory.due(elapsed_ms)
        if not self.has_saved:
            return False
        if stalls := self.memory.will_stall():
            board.pause()
        self.memory.save()
        return stalls
