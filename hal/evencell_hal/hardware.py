"""A real board: its outputs, and the sensor chips on its buses."""

from evencell_hal.buses import Buses
from evencell_hal.compat import Any, Json, Row, const, load
from evencell_hal.drivers import ina2xx
from evencell_hal.records import BAD_BALANCER, BAD_CELLS, BAD_CURRENT, BAD_TEMPERATURE, Sample

_LIVE_TICKS = const(20)
_RECOVER_TICKS = const(5)
_PAUSE_SLACK_US = const(200)  # a pause that is this much too long miscounts 0.2 % of the charge


class Hardware(Buses):
    def __init__(self, port: Any, spec: Json, config: Json) -> None:
        super().__init__(port, spec, config)
        self._settle_us: int = spec["settle_us"]
        self._pause_us: int = spec["pause_us"]
        self._link, self._link_full_mv = port.adc(spec["link_adc"]), spec["link_full_mv"]
        i2c = self.i2c
        self._current = ina2xx.pack_monitor(i2c, spec)
        self._loop_sensors: Row = [
            ina2xx.FastIna226(i2c, 0x41 + n, spec["output_shunt_uohm"])
            for n in range(config["outputs"])
        ]
        self.on_i2c.append(self._current)
        self.on_i2c += self._loop_sensors
        self._monitor: Any = self.chips.get(spec["monitor"])
        if not self._monitor:
            self._monitor = load("evencell_hal.drivers.ads1115").DRIVER(i2c, port.sleep_us, spec)
            self.on_i2c.append(self._monitor)
        if "ltc6804" in self.chips:
            self._monitor.read_all(port.keep_alive)
        self._balancer = self.chips.get("ltc3300")
        self._tick = self._stuck_ticks = self._live_ticks = 0
        self._read_us: int = self._pause_us  # how long the cells' results last took to fetch
        self._is_behind = self._has_temperatures = False

    def sample(self) -> Sample:
        sample = self.readings
        sample.invalid = BAD_CELLS | BAD_CURRENT | BAD_TEMPERATURE
        sample.has_live = 0
        self._tick = (self._tick + 1) % _LIVE_TICKS
        self._live_ticks = max(0, self._live_ticks - 1)
        if self._balancer and not self._balancer.healthy():
            sample.invalid |= BAD_BALANCER
        if self._stuck_ticks:
            self._recover()
        elif self._loop_sensors:
            self._read_outputs(sample)
        try:
            self._read_cells(sample)
        except OSError:
            self._stuck_ticks = self._stuck_ticks or _RECOVER_TICKS
            self.outputs.halt()
        sample.link_mv = (self._link.read_u16() >> 5) * self._link_full_mv >> 11
        return sample

    def watch_live(self) -> None:
        """For the next two seconds, also scan with the balancer running on every tick."""
        self._live_ticks = _LIVE_TICKS

    def catch_up(self) -> None:
        if self._is_behind:
            try:
                self._read_rest(self.readings)
            except OSError:
                self._stuck_ticks = self._stuck_ticks or _RECOVER_TICKS

    def lead_ms(self) -> int:
        """A scan with the balancer running adds a fetch, and a conversion: most of a pause."""
        is_due = self._tick == _LIVE_TICKS - 1 or self._live_ticks > 1
        if not (is_due and self.outputs.running):
            return 0
        return (self._pause_us - self._settle_us + self._read_us) // 1000

    def _read_outputs(self, sample: Sample) -> None:
        try:
            for index, sensor in enumerate(self._loop_sensors):
                if not sensor.read():
                    sample.invalid |= BAD_BALANCER
                sample.output_ma[index] = sensor.current_ma
        except OSError:
            self._stuck_ticks = _RECOVER_TICKS

    def _read_current(self, sample: Sample) -> None:
        try:
            if self._current.read():
                sample.pack_ma, sample.pack_mv = self._current.current_ma, self._current.bus_mv
                sample.invalid &= ~BAD_CURRENT
        except OSError:
            self._stuck_ticks = _RECOVER_TICKS

    def _read_cells(self, sample: Sample) -> None:
        port, monitor, outputs = self.port, self._monitor, self.outputs
        running = outputs.running
        if running and (self._tick == 0 or self._live_ticks):
            monitor.convert(True)
            sample.has_live = int(monitor.read_cells(sample.live_mv))
        started_us = port.ticks_us()
        if running:
            outputs.pause()
        paused_us = port.ticks_us()
        if not self._stuck_ticks:
            self._read_current(sample)  # while the cells settle
        if running:
            port.sleep_us(self._left_us(paused_us, self._settle_us))
        monitor.convert(False)
        # A pause of a known length lets the firmware count the balancer's charge.
        is_early = (
            self.defers
            and self._left_us(started_us, self._pause_us) + _PAUSE_SLACK_US > self._read_us
        )
        if is_early:
            self._fetch(sample)
        if running:
            port.sleep_us(self._left_us(started_us, self._pause_us))
            outputs.resume()
        if not is_early:
            self._fetch(sample)
        self._is_behind = self.defers and self._has_temperatures and not sample.invalid & BAD_CELLS
        if self._is_behind:
            sample.invalid &= ~BAD_TEMPERATURE
        elif self.defers:
            self._read_rest(sample)
        else:
            monitor.read_rest(sample)

    def _left_us(self, since_us: int, span_us: int) -> int:
        return max(0, span_us - int(self.port.ticks_diff(self.port.ticks_us(), since_us)))

    def _fetch(self, sample: Sample) -> None:
        began_us = self.port.ticks_us()
        if self._monitor.read_cells(sample.cell_mv):
            sample.invalid &= ~BAD_CELLS
        if self.defers:
            self._read_us = self.port.ticks_diff(self.port.ticks_us(), began_us)

    def _read_rest(self, sample: Sample) -> None:
        sample.invalid |= BAD_TEMPERATURE
        self._has_temperatures = False
        self._monitor.read_rest(sample)
        self._has_temperatures = not sample.invalid & BAD_TEMPERATURE

    def _recover(self) -> None:
        self._stuck_ticks -= 1
        if self._stuck_ticks == _RECOVER_TICKS - 1:
            self.free_i2c()


BOARD = Hardware
