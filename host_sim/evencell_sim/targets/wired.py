"""The board's real main.py, port and drivers, on a simulated machine with simulated chips."""

from evencell_hal.records import Drive, Sample
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.scenario import Scenario
from evencell_sim.errors import LinkError
from evencell_sim.link import Link
from evencell_sim.targets.linked import LinkedTarget, is_closing
from evencell_sim.virtual.machine.board import SimulatedBoard

_STATUS_EVERY_MS = 1000  # and in every tick while it starts, or while a switch is open


class WiredTarget(LinkedTarget):
    def __init__(self, scenario: Scenario, start_ms: int = 0) -> None:
        self.board = SimulatedBoard(scenario, start_ms)
        super().__init__("wired", Link(self.board, "wired"))
        self.longest_step_s = scenario.board.file.tick_ms / 1000
        self.live_every_s = 0.0
        self._indicators = Drive(0)
        self._asked_ms = 0

    def start(self, firmware: Firmware) -> None:
        """The configuration is in the board's filesystem already."""

    def pins_after(self, sample: Sample, elapsed_ms: int) -> Drive:
        self.board.wiring.follow(sample)
        self.board.run(elapsed_ms / 1000)
        drive, sent = self.board.pins(), self.board.wiring.can.sent
        drive.frames, sent[:] = list(sent), []
        return drive

    def reset(self) -> None:
        self.board.wiring.wake()
        self.board.interrupt("reset")

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        drive, known = self.pins_after(sample, elapsed_ms), self._indicators
        if self.board.error:
            raise LinkError(f"wired: the firmware failed: {self.board.error!r}")
        self._asked_ms += elapsed_ms
        is_steady = drive.charge_on and drive.discharge_on and not known.starting
        if self._asked_ms >= _STATUS_EVERY_MS or not is_steady:
            self._asked_ms, status = 0, self.status()
            known.starting, known.balanced = status["starting"], status["balanced"]
            known.event_count = status["event_count"]
            # A front end closes a switch some time after it is told to.
            known.starting |= is_closing(status, drive)
        drive.starting, drive.balanced = known.starting, known.balanced
        drive.event_count = known.event_count
        return drive
