"""Samples which line of Python an emulated board is running, by reading its RAM."""

import struct
from collections import Counter, defaultdict

from evencell_sim.builder.lines import Place
from evencell_sim.virtual.emulators.mcu import EmulatedMcu

_STATE_BYTES = 2048  # the interpreter's own state lies this close before the collector's
_FRAME_OFFSETS = range(-96, 160, 4)  # the frame of its main loop, around that loop's handler
_TRIAL_SAMPLES = 150
_CODE_OFFSET = 12  # in a function object


class Profiler:
    """The interpreter points to its newest exception handler, which the running function made.

    Beside that lies a pointer to the function and its place. Stock images have no symbols, so both
    are found by trial: they are the pair that leads to the most different places.
    """

    def __init__(self, mcu: EmulatedMcu, places: dict[bytes, list[Place]]) -> None:
        self._mcu, self._places, self._heap = mcu, places, mcu.heap()
        self._functions: dict[int, list[Place]] = {}  # by the address of their code
        self._trials: defaultdict[tuple[int, int], set[Place]] = defaultdict(set)
        self._way: tuple[int, int] | None = None
        self._tried = 0
        self.samples: Counter[Place] = Counter()
        mcu.watch_work(self._sample)

    def _sample(self) -> None:
        if self._way:
            if place := self._place(self._word(self._way[0]) + self._way[1]):
                self.samples[place] += 1
            return
        state = self._heap.state_address
        for address in range(state - _STATE_BYTES, state, 4):
            if (handler := self._word(address)) and self._heap.is_stack(handler):
                for offset in _FRAME_OFFSETS:
                    if place := self._place(handler + offset):
                        self._trials[address, offset].add(place)
        self._tried += 1
        if self._tried >= _TRIAL_SAMPLES and self._trials:
            self._way = max(self._trials, key=lambda way: len(self._trials[way]))

    def _word(self, address: int) -> int:
        data = self._mcu.peek(address, 4) if self._heap.is_ram(address) else bytes(4)
        return int(struct.unpack("<I", data)[0])

    def _place(self, pointer: int) -> Place | None:
        frame = self._word(pointer)
        code = self._word(self._word(frame) + _CODE_OFFSET)
        offset = self._word(frame + 4) - code
        if not code or not 0 <= offset < 1 << 14 or not self._heap.is_ram(code):
            return None
        if code not in self._functions:
            head = self._mcu.peek(code, 4)
            known = [each for each in self._places if each.startswith(head[: len(each)])]
            found = [each for each in known if self._mcu.peek(code, len(each)) == each]
            self._functions[code] = self._places[found[0]] if found else []
        places = self._functions[code]
        return places[offset] if offset < len(places) else None
