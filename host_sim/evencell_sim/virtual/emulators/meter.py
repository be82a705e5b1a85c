"""Measures a running emulated board from outside, so that the measuring costs it nothing."""

from evencell_sim.virtual.emulators.board import EmulatedBoard
from evencell_sim.virtual.emulators.heap import HeapUse

_LONGEST_WAIT_S = 0.005  # sleep between two words to the chips is a wait for one, if so short


class Meter:
    """A tick ends by feeding the watchdog, once protection has acted on a new reading."""

    def __init__(self, board: EmulatedBoard) -> None:
        self._board, self._mcu = board, (mcu := board.mcu)
        self._spoken = 0.0, 0.0  # its time, and its time awake, at the last word to a chip
        for chip in board.wiring.spi.values():
            self._listen(chip, "select")
        for sensor in board.wiring.i2c.values():
            self._listen(sensor, "write")
        self._fed_s: float | None = None
        self.first_fed_s = 0.0
        self.gap_s = 0.0  # the longest time between two feeds, once a switch has closed
        self.heaps: list[tuple[float, HeapUse]] = []  # at the end of each collection
        mcu.on_feed = self._fed
        mcu.watch_collections(lambda heap: self.heaps.append((mcu.time_s, heap)))
        self.restart()

    def restart(self) -> None:
        """Count the processor's time from now."""
        self._start, self._waited_s = (self._mcu.time_s, self._mcu.awake_s), 0.0

    def awake_share(self) -> float:
        mcu = self._mcu
        return (mcu.awake_s - self._start[1]) / (mcu.time_s - self._start[0])

    def waiting_share(self) -> float:
        """Asleep, but not free for other work: a chip is measuring."""
        return self._waited_s / (self._mcu.time_s - self._start[0])

    def _listen(self, chip: object, method: str) -> None:
        own = getattr(chip, method)

        def spoken(*arguments: object) -> object:
            (last_s, awake_s), self._spoken = self._spoken, (self._mcu.time_s, self._mcu.awake_s)
            if (since_s := self._spoken[0] - last_s) < _LONGEST_WAIT_S:
                self._waited_s += max(0.0, since_s - (self._spoken[1] - awake_s))
            return own(*arguments)

        setattr(chip, method, spoken)

    def _fed(self) -> None:
        time_s = self._mcu.time_s
        if not (self._fed_s or self._board.pins().charge_on):
            return
        self.gap_s = max(self.gap_s, time_s - (self._fed_s or time_s))
        self._fed_s, self.first_fed_s = time_s, self.first_fed_s or time_s
