"""The interface between the firmware and whatever it runs on."""

from evencell_hal.compat import Any
from evencell_hal.records import Drive, Gates, Sample


class Board:
    memory: Any = None  # the driver of an FRAM or EEPROM, on a board that has one
    defers = False  # `catch_up` is called after each `drive`, so `sample` may leave work to it

    def sample(self) -> Sample:
        """Scan, with the balancer paused for the conversion."""
        raise NotImplementedError

    def drive(self, drive: Drive) -> None:
        """Show `drive` on the pins."""
        raise NotImplementedError

    def catch_up(self) -> None:
        """The slow scans, whose results the next sample carries."""

    def lead_ms(self) -> int:
        """How much longer than usual the next `sample` will take, if that is known."""
        return 0

    def pause(self) -> None:
        """Stop the balancer until the next `drive`. The pack's switches stay as they are."""

    def watch_live(self) -> None:
        """For the next two seconds, also scan with the balancer running, if the monitor can."""

    def leave(self) -> None:
        """After the pins have been taken low: open the switches that are reached over a bus."""
        self.pause()

    def off(self) -> None:
        """Take every gate and switch pin low."""
        raise NotImplementedError


class Output:
    """One group of gate pins. Only `load` may allocate; a scan calls `stop` and `start`."""

    mask = 0

    def load(self, gates: Gates) -> None:
        self.mask = gates.on_mask

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def clear(self) -> None:
        """Stop, and stay stopped even if outputs that share our chips start again."""
        self.stop()
