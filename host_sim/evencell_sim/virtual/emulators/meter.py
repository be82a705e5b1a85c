"""Measures a running emulated board from outside, so that the measuring costs it nothing."""

import json
import struct
from collections import Counter
from collections.abc import Callable

from evencell_sim.virtual.emulators.board import EmulatedBoard
from evencell_sim.virtual.emulators.heap import HeapUse

# Stands in for the live program's `main`, and says where each module keeps its globals.
NAMING_PROBE = """
import json, sys
import __main__
from evencell.programs import live
RUN = live.App.run
def run(self):
    places = {id(module.__dict__): name for name, module in sys.modules.items()}
    print("MODULES", json.dumps([id(__main__.__dict__), list(places.items())]))
    places = None
    return RUN(self)
def main(argument):
    live.App.run = run
    return live.main(argument)
"""
_MARK = b"MODULES "
_LONGEST_WAIT_S = 0.005  # sleep between two words to the chips is a wait for one, if so short
_LONGEST_START_S = 10.0
_STATE_BYTES = 1024  # the interpreter's own state lies this close before the globals of main.py


class Meter:
    """A tick ends by feeding the watchdog, once protection has acted on a new reading."""

    def __init__(self, board: EmulatedBoard) -> None:
        self._mcu = mcu = board.mcu
        self._spoken = 0.0, 0.0  # its time, and its time awake, at the last word to a chip
        for chip in board.wiring.spi.values():
            self._listen(chip, "select")
        for sensor in board.wiring.i2c.values():
            self._listen(sensor, "write")
        self._fed_s: float | None = None
        self.first_fed_s = 0.0
        self.gap_s = 0.0  # the longest time between two feeds
        self.heaps: list[tuple[float, HeapUse]] = []  # at the end of each collection
        self._module: Callable[[], str] | None = None
        mcu.on_feed = self._fed
        mcu.watch_collections(lambda heap: self.heaps.append((mcu.time_s, heap)))
        self.restart()

    def name_modules(self) -> None:
        """Run a board that has the naming probe until it starts, and from then on sample it."""
        mcu, end_s = self._mcu, self._mcu.time_s + _LONGEST_START_S
        while b"\n" not in mcu.received.partition(_MARK)[2] and mcu.time_s < end_s:
            mcu.step()
        main, places = json.loads(mcu.received.partition(_MARK)[2].splitlines()[0])
        names = dict(places)
        # The running function's globals follow those of main.py, which are its locals.
        state = mcu.peek(main - _STATE_BYTES, _STATE_BYTES)
        address = main - _STATE_BYTES + state.index(struct.pack("<I", main)) + 4
        self._module = lambda: names.get(struct.unpack("<I", mcu.peek(address, 4))[0], "main")
        mcu.watch_work(self._sample)

    def restart(self) -> None:
        """Count the processor's time from now."""
        self._start, self._waited_s = (self._mcu.time_s, self._mcu.awake_s), 0.0
        self._samples: Counter[str] = Counter()

    def awake_share(self) -> float:
        mcu = self._mcu
        return (mcu.awake_s - self._start[1]) / (mcu.time_s - self._start[0])

    def waiting_share(self) -> float:
        """Asleep, but not free for other work: a chip is measuring."""
        return self._waited_s / (self._mcu.time_s - self._start[0])

    def module_shares(self) -> dict[str, float]:
        """The time awake, the largest share first. A module has the collections that it causes."""
        per_sample = self.awake_share() / max(self._samples.total(), 1)
        return {name: count * per_sample for name, count in self._samples.most_common()}

    def _listen(self, chip: object, method: str) -> None:
        own = getattr(chip, method)

        def spoken(*arguments: object) -> object:
            (last_s, awake_s), self._spoken = self._spoken, (self._mcu.time_s, self._mcu.awake_s)
            if (since_s := self._spoken[0] - last_s) < _LONGEST_WAIT_S:
                self._waited_s += max(0.0, since_s - (self._spoken[1] - awake_s))
            return own(*arguments)

        setattr(chip, method, spoken)

    def _sample(self) -> None:
        if self._module:
            self._samples[self._module()] += 1

    def _fed(self) -> None:
        time_s = self._mcu.time_s
        self.gap_s = max(self.gap_s, time_s - (self._fed_s or time_s))
        self._fed_s, self.first_fed_s = time_s, self.first_fed_s or time_s
