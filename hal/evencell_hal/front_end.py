"""A board around a BQ76952, which measures everything and drives the pack's switches."""

from evencell_hal.board import Output
from evencell_hal.buses import Buses
from evencell_hal.compat import Any, Json, const
from evencell_hal.drivers.bq76952 import Bq76952
from evencell_hal.records import (
    BAD_CELLS,
    BAD_CURRENT,
    BAD_TEMPERATURE,
    TRIPPED_PRECHARGE,
    TRIPPED_SLEEP,
    Drive,
    Sample,
)

# The chip ends a precharge only when the load is within 2.55 V of the pack. A load's standing draw
# can hold it lower. Once the firmware has accepted that, the chip is told to close after a time.
_LOOK_MS = const(700)  # longer than it takes to see the voltage and close
_RISING_DIVISOR = const(100)  # of the pack's voltage, in one look
_KEPT_PCT = const(85)  # of the voltage that was accepted: less means that a load has started
_RESTART_MS = const(1800)  # the telling interrupts the precharge, which has recovered by then
# Before a shutdown, the load's side must fall under what wakes the chip, which is 0.8 V at least.
_DEAD_LINK_MV = const(700)
_DEAD_FOR_MS = const(1000)  # the reading may be 0.5 V off, and the voltage is still falling
_HELD_PCT = const(80)  # of the pack's voltage, after the first of these times: that is a charger
_HELD_MS = const(10000)
_LONGEST_FALL_MS = const(60000)


class FrontEnd(Buses):
    def __init__(self, port: Any, spec: Json, config: Json) -> None:
        self.bleeding = 0  # a bit for each cell
        super().__init__(port, spec, config)
        self._chip = Bq76952(self.i2c, port.sleep_us, spec["front_end"])
        self.on_i2c.append(self._chip.bus)
        self._sampled_ms = port.ticks_ms()
        self._elapsed_ms = self._dead_ms = self._look_ms = self._looked_mv = 0
        self._accepted_mv = -1  # on the load, while the chip has yet to close on it
        self._is_forced = self._has_collapsed = False
        self._falling_ms = -1  # since a shutdown was asked for

    def sample(self) -> Sample:
        sample, now_ms = self.readings, self.port.ticks_ms()
        self._elapsed_ms, self._sampled_ms = self.port.ticks_diff(now_ms, self._sampled_ms), now_ms
        sample.invalid, sample.tripped = BAD_CELLS | BAD_CURRENT | BAD_TEMPERATURE, 0
        try:
            self._chip.read(sample, self._elapsed_ms)
        except OSError:
            sample.invalid = BAD_CELLS | BAD_CURRENT | BAD_TEMPERATURE
            self.free_i2c()
        sample.tripped |= TRIPPED_SLEEP if self._falling_ms >= 0 else 0
        sample.tripped |= TRIPPED_PRECHARGE if self._has_collapsed else 0
        return sample

    def drive(self, drive: Drive) -> None:
        super().drive(drive)
        was_falling = self._falling_ms >= 0  # else the last sample is from before the request
        if drive.supply_off and not was_falling:
            self._falling_ms, self._dead_ms = 0, -1
        free = self._falling_ms < 0
        discharge = free and bool(drive.discharge_on or drive.precharge_on)
        self._follow_precharge(drive)
        try:
            if discharge:
                self._chip.close_regardless(self._is_forced)
            self._chip.switch(free and bool(drive.charge_on), discharge and not self._has_collapsed)
            self._chip.bleed(self.bleeding)
            if was_falling:
                self._shut_down_when_dead()
        except OSError:  # the next sample shows it, and the chip's watchdog opens the switches
            pass

    def pause(self) -> None:
        """A save takes less time than the chip takes to heed a stop, and bleeding can go on."""

    def leave(self) -> None:
        self.outputs.halt()
        try:
            self._chip.switch(False, False)
            self._chip.bleed(0)
        except OSError:
            pass

    def chip_output(self, channel: Json) -> Output:
        return _Bleeding(self, channel["first"], channel["cells"])

    def _follow_precharge(self, drive: Drive) -> None:
        """From when the firmware accepts it until the chip has closed the switch."""
        link_mv, pack_mv = self.readings.link_mv, self.readings.pack_mv
        if not drive.discharge_on:
            self._accepted_mv, self._is_forced, self._has_collapsed = -1, False, False
            return
        if self._accepted_mv < 0:
            self._accepted_mv, self._looked_mv, self._look_ms = link_mv, link_mv, 0
        if not self._chip.is_precharging:
            return
        self._look_ms += self._elapsed_ms
        if self._is_forced and self._look_ms < _RESTART_MS:
            return
        if 100 * link_mv < _KEPT_PCT * self._accepted_mv:
            self._has_collapsed = True
        elif self._look_ms >= _LOOK_MS and not self._is_forced:
            self._is_forced = (link_mv - self._looked_mv) * _RISING_DIVISOR < pack_mv
            self._looked_mv, self._look_ms = link_mv, 0

    def _shut_down_when_dead(self) -> None:
        sample = self.readings
        self._falling_ms += self._elapsed_ms
        if sample.link_mv < _DEAD_LINK_MV and not sample.invalid & BAD_CELLS:
            self._dead_ms = self._dead_ms + self._elapsed_ms if self._dead_ms >= 0 else 0
        else:
            self._dead_ms = -1
            is_held = 100 * sample.link_mv > _HELD_PCT * sample.pack_mv
            if self._falling_ms > (_HELD_MS if is_held else _LONGEST_FALL_MS):
                self._falling_ms = -1
        if self._dead_ms >= _DEAD_FOR_MS:
            self._falling_ms = -1
            self._chip.shut_down()


class _Bleeding(Output):
    """The bleed switches of a run of cells."""

    def __init__(self, board: FrontEnd, first: int, cells: int) -> None:
        self._board, self._first, self._own = board, first, (1 << cells) - 1 << first

    def start(self) -> None:
        self._board.bleeding = self._board.bleeding & ~self._own | self.mask << self._first

    def stop(self) -> None:
        self._board.bleeding &= ~self._own


BOARD = FrontEnd
