"""The firmware on CPython, in process."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from evencell.console.status import status
from evencell.controller import Controller
from evencell.programs.replay import Replay
from evencell.storage.records import RamFiles
from evencell_hal.board import Board
from evencell_hal.records import Drive, Gates, Sample
from evencell_sim.builder.firmware import Firmware

_QUIET_STEP_S = 3600.0  # the firmware's timers count no further


class _Wires(Board):
    """The board of an in-process run: it only passes the records on."""

    reading: Sample

    def sample(self) -> Sample:
        return self.reading

    def drive(self, drive: Drive) -> None:
        """The run reads the BMS's own record."""


class Target:
    """The host target, and the base of the others."""

    name = "host"
    trace_every_s = 5.0
    longest_step_s = 60.0
    live_every_s = 2.0  # between extra scans with the balancer running
    notes: Sequence[str] = ()  # for the user, on how this target differs from what was asked
    # From a target that watches real pins, for the last step: the share of it for which the gates
    # ran, and what else they showed than the drive.
    run_share: float | None = None
    other_gates: Sequence[list[Gates]] = ()
    events_late_s = 0.0  # the longest from an event until the run hears of it
    is_settling = False  # a switch is about to close, so the next step must be a short one

    @property
    def quiet_step_s(self) -> float:
        """The longest step in a quiet rest. Chips and links take none longer than usual."""
        return _QUIET_STEP_S if self.name == "host" else 0.0

    def start(self, firmware: Firmware) -> None:
        self.firmware, self.files, self._wires = firmware, RamFiles(), _Wires()
        firmware.import_policy()
        self.reset()

    def reset(self) -> None:
        self.controller = Controller(self.firmware.config, self.files)
        self.bms = self.controller.bms

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        self._wires.reading = sample
        try:
            self.controller.step(self._wires, elapsed_ms)
        except Exception as error:
            self.firmware.blame_policy(error)
            raise
        return self.bms.drive

    def status(self) -> dict[str, Any]:
        return status(self.bms)

    def soc_pct(self) -> list[float] | None:
        return self.bms.estimator.soc_pct() if self.bms.estimator.ready else None

    def events(self, since: int) -> list[list[Any]]:
        return self.bms.events.since(since)

    def last_events(self, since: int) -> list[list[Any]]:
        """At the end of a run, those that the drives had not yet announced."""
        return []

    def replay(
        self, config: dict[str, Any], batches: Iterable[list[list[int]]]
    ) -> Iterator[list[list[int]]]:
        feed = Replay(config).feed
        for rows in batches:
            yield [feed(row) for row in rows]
