"""The firmware on CPython, through its real port and drivers to the simulated chips.

Unlike `wired`, it takes long steps, so it can run for weeks. The chips live through the first moment
of such a step, which lets them renew their readings and keeps their watchdogs from running out.
"""

from typing import Any

from evencell_hal.records import Drive, Sample
from evencell_sim.builder.scenario import Scenario
from evencell_sim.targets.host import Target
from evencell_sim.virtual.machine.board import SimulatedBoard

_MOMENT_MS = 400  # an LTC3300 stops after 750
_FRONT_END_MOMENT_MS = 1000  # it heeds a request to bleed once a second
_SETTLING_MS = 3500  # longer than any chip takes to close a switch that it may


class DriversTarget(Target):
    name = "drivers"
    live_every_s = 0.0

    def __init__(self, scenario: Scenario) -> None:
        self.board, wired = SimulatedBoard(scenario), scenario.board
        self._tick_ms, self._counts_ticks = wired.file.tick_ms, not wired.has_front_end
        self._moment_ms = _FRONT_END_MOMENT_MS if wired.has_front_end else _MOMENT_MS
        self._hal: Any = None
        self._ticked_s, self._unsettled_ms = 0.0, 0

    def reset(self) -> None:
        super().reset()
        self._hal = None

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        board, clock = self.board, self.board.peripherals
        if self._hal and self._counts_ticks and elapsed_ms <= 1000:
            # These drivers read their thermistors every so many ticks.
            for _ in range(elapsed_ms // self._tick_ms - 1):
                self._let_pass(self._tick_ms)
                self._hal.sample()
            board.wiring.follow(sample)
            self._let_pass(self._tick_ms)
        else:
            board.wiring.follow(sample)
            self._let_pass(elapsed_ms)
        if self._hal is None:
            board.wiring.wake()
            self._hal, self._ticked_s = board.bare_drivers(), clock.time_s
        self.controller.step(self._hal, elapsed_ms)
        return self._shown(elapsed_ms)

    def _let_pass(self, time_ms: int) -> None:
        clock, lived_ms = self.board.peripherals, min(time_ms, self._moment_ms)
        self._ticked_s = clock.time_s = max(clock.time_s, self._ticked_s + lived_ms / 1000)
        self.board.skip(time_ms - lived_ms)

    def _shown(self, elapsed_ms: int) -> Drive:
        shown, wanted, sent = self.board.pins(), self.bms.drive, self.board.wiring.can.sent
        shown.frames, sent[:] = list(sent), []
        # A controller takes three frames in each of the ticks that were left out.
        if elapsed_ms > self._tick_ms:
            shown.frames = list(wanted.frames)
        lags = any(
            getattr(wanted, switch) > getattr(shown, switch)
            for switch in ("charge_on", "discharge_on", "precharge_on")
        )
        self._unsettled_ms = (self._unsettled_ms + min(elapsed_ms, self._tick_ms)) * lags
        self.is_settling = 0 < self._unsettled_ms < _SETTLING_MS
        shown.starting = wanted.starting or self.is_settling
        shown.balanced, shown.event_count = wanted.balanced, wanted.event_count
        return shown
