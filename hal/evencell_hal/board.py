"""The interface between the firmware and whatever it runs on."""

from evencell_hal.records import Drive, Sample


class Board:
    def sample(self) -> Sample:
        """Pause the balancer and scan. The gates stay low until `drive`."""
        raise NotImplementedError

    def drive(self, drive: Drive) -> None:
        """Show `drive` on the pins."""
        raise NotImplementedError

    def off(self) -> None:
        """Take every gate and switch pin low, whatever state it is in."""
        raise NotImplementedError
