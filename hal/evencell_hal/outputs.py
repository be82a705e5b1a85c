"""Keeps a board's gate outputs in step with the drive, changing them in a safe order."""

from evencell_hal.board import Output
from evencell_hal.records import Gates


class Outputs:
    """`switching` tells the gates of a converter from its relays and references."""

    def __init__(self, outputs: list[Output], switching: list[bool]) -> None:
        self._outputs, self._switching = outputs, switching
        self._shown: list[tuple[int, ...]] = [()] * len(outputs)
        self.running = False

    def pause(self) -> None:
        for index in range(len(self._outputs)):
            if self._shown[index] and self._switching[index]:
                self._outputs[index].stop()

    def resume(self) -> None:
        for index in range(len(self._outputs)):
            if self._shown[index] and self._switching[index]:
                self._outputs[index].start()

    def halt(self) -> None:
        """A pause that lasts until the next `show`."""
        self.pause()
        for index, switching in enumerate(self._switching):
            if switching and self._shown[index]:
                self._shown[index] = ()
                self._outputs[index].clear()
        self.running = False

    def show(self, all_gates: list[Gates]) -> None:
        wanted = [
            (g.on_mask, g.on_u16, g.gap_ns, g.then_mask, g.then_u16, g.freq_hz)
            if g.running()
            else ()
            for g in all_gates
        ]
        if wanted == self._shown:
            return
        # A relay must not move under current, nor current start before it has settled.
        moving = False
        for index, switching in enumerate(self._switching):
            moving = moving or (not switching and wanted[index][:1] != self._shown[index][:1])
        if moving:
            self.halt()
        for index, output in enumerate(self._outputs):
            switching = self._switching[index]
            if wanted[index] == self._shown[index] or (moving and switching):
                continue
            if not wanted[index]:
                output.clear()
            elif switching:
                output.stop()
            self._shown[index] = ()
            if wanted[index]:
                output.load(all_gates[index])
                self._shown[index] = wanted[index]
                output.start()
        self.running = any(self._shown)
