"""A real board: a port, its chips and its pins."""

from evencell_hal.board import Board, Output
from evencell_hal.compat import Any, Json, Row, const, load
from evencell_hal.drivers import ina2xx
from evencell_hal.outputs import Outputs
from evencell_hal.records import (
    BAD_BALANCER,
    BAD_CELLS,
    BAD_CURRENT,
    BAD_TEMPERATURE,
    Drive,
    Sample,
)

_LIVE_TICKS = const(20)
_RECOVER_TICKS = const(5)


class Hardware(Board):
    def __init__(self, port: Any, spec: Json, sample: Sample) -> None:
        self._port, self._sample = port, sample
        self._settle_us: int = spec["settle_us"]
        self._pause_us: int = spec["pause_us"]
        self._switches = [port.pin(spec[name]) for name in ("charge", "discharge", "precharge")]
        self._link, self._link_full_mv = port.adc(spec["link_adc"]), spec["link_full_mv"]
        for name in spec["selects"]:  # every chip on the bus must be deaf before one is addressed
            port.pin(name, 1)
        self._spi = port.spi() if spec["selects"] else None
        i2c = port.i2c()
        current = ina2xx.Ina228 if spec["current"] == "ina228" else ina2xx.Ina226
        self._current: Any = current(i2c, 0x40, spec["shunt_uohm"], spec["bus_divider_pct"])
        self._loop_sensors: Row = [
            ina2xx.FastIna226(i2c, 0x41 + n, spec["output_shunt_uohm"])
            for n in range(len(sample.output_ma))
        ]
        self._on_i2c: Row = [self._current] + self._loop_sensors
        driver = load("evencell_hal.drivers." + spec["monitor"])
        if spec["monitor"] == "ltc6811":
            self._monitor = driver.Ltc6811(
                self._spi, port.pin(spec["monitor_cs"], 1), port.sleep_us, spec
            )
        else:
            self._monitor = driver.Ads1115(i2c, port.sleep_us, spec)
            self._on_i2c.append(self._monitor)
        channels = spec["channels"]
        outputs = [self._output(channel, driver) for channel in channels]
        self._outputs = Outputs(outputs, [channel["switching"] for channel in channels])
        self._channels = len(channels)
        self._tick = self._stuck_ticks = self._live_ticks = 0

    def _output(self, channel: Json, monitor_driver: Any) -> Output:
        if channel["kind"] == "bleed":
            output: Output = monitor_driver.BleedOutput(self._monitor, channel["chip"])
        else:
            output = self._port.output(channel)
        return output

    def sample(self) -> Sample:
        sample = self._sample
        sample.invalid = BAD_CELLS | BAD_CURRENT | BAD_TEMPERATURE
        sample.has_live = 0
        self._tick = (self._tick + 1) % _LIVE_TICKS
        self._live_ticks = max(0, self._live_ticks - 1)
        if self._stuck_ticks:
            self._recover()
        else:
            try:
                self._read_currents(sample)
            except OSError:
                self._stuck_ticks = _RECOVER_TICKS
        try:
            self._read_cells(sample)
        except OSError:
            self._stuck_ticks = self._stuck_ticks or _RECOVER_TICKS
            self._outputs.halt()
        sample.link_mv = (self._link.read_u16() >> 5) * self._link_full_mv >> 11
        return sample

    def drive(self, drive: Drive) -> None:
        self._switches[0](drive.charge_on)
        self._switches[1](drive.discharge_on)
        self._switches[2](drive.precharge_on)
        self._outputs.show(drive.gates)

    def pause(self) -> None:
        self._outputs.halt()

    def off(self) -> None:
        """In good order, and ready to go on again. `Port.all_low` is the emergency stop."""
        self._outputs.halt()
        self.drive(Drive(self._channels))

    def watch_live(self) -> None:
        """For the next two seconds, also scan with the balancer running on every tick."""
        self._live_ticks = _LIVE_TICKS

    def _read_currents(self, sample: Sample) -> None:
        if self._current.read():
            sample.pack_ma, sample.pack_mv = self._current.current_ma, self._current.bus_mv
            sample.invalid &= ~BAD_CURRENT
        for index in range(len(self._loop_sensors)):
            if not self._loop_sensors[index].read():
                sample.invalid |= BAD_BALANCER
            sample.output_ma[index] = self._loop_sensors[index].current_ma

    def _read_cells(self, sample: Sample) -> None:
        port, monitor, outputs = self._port, self._monitor, self._outputs
        if outputs.running and (self._tick == 0 or self._live_ticks):
            monitor.convert(True)
            sample.has_live = int(monitor.read_cells(sample.live_mv))
        started_us = port.ticks_us()
        if outputs.running:
            outputs.pause()
            port.sleep_us(self._settle_us)
        monitor.convert(False)
        if outputs.running:
            # A pause of a known length lets the firmware count the balancer's charge.
            port.sleep_us(max(0, self._pause_us - port.ticks_diff(port.ticks_us(), started_us)))
            outputs.resume()
        if monitor.read_cells(sample.cell_mv):
            sample.invalid &= ~BAD_CELLS
        monitor.read_rest(sample)

    def _recover(self) -> None:
        self._stuck_ticks -= 1
        if self._stuck_ticks == _RECOVER_TICKS - 1:
            i2c = self._port.i2c()
            for driver in self._on_i2c:
                driver.i2c = i2c
