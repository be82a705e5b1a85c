"""A Raspberry Pi Pico in rp2040py, helped by Unicorn, and stepped by the caller."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from evencell_sim.errors import InputError
from evencell_sim.virtual.emulators.heap import Heap, HeapUse
from evencell_sim.virtual.emulators.i2c_bus import I2cBus
from evencell_sim.virtual.emulators.mcu import NEEDS_EXTRA, EmulatedMcu
from evencell_sim.virtual.emulators.pico_outputs import CLOCK_HZ, PicoOutputs, Tapped
from evencell_sim.virtual.signals import Signal
from evencell_sim.virtual.wiring import Wiring

_FLASH_ADDRESS, _RAM_ADDRESS = 0x10000000, 0x20000000
_WATCHDOG = 0x40058  # its key in rp2040py's table of peripherals
_WATCHDOG_CONTROL, _WATCHDOG_LOAD = 0x00, 0x04
_FIRST_ADC_PIN = 26
_CYCLE_NS = 8  # at CLOCK_HZ
_UF2_HEAD_BYTES, _RP2040_FAMILY = 32, (0xE48BFF56).to_bytes(4, "little")  # the head's last word
_GARBAGE_BYTES = 4096  # more than the interpreter ever frees at once without collecting
_SAMPLE_NS = 211_000  # in step with no tick
_PERIPHERAL_HZ = 48_000_000  # MicroPython feeds SPI from the USB clock; rp2040py does not follow
_STEP_NS = 5_000_000
_SHORTEST_STINT_NS, _LONGEST_STINT_NS = 2000, 16000  # a few accesses to a peripheral, and many
_FS_OFFSET, _FS_BLOCKS, _BLOCK_BYTES = 0xA0000, 352, 4096


def _empty_disk() -> Any:
    from littlefs import LittleFS

    return LittleFS(
        block_size=_BLOCK_BYTES, block_count=_FS_BLOCKS, prog_size=256, disk_version=0x20000
    )


def _filesystem(files: dict[str, bytes]) -> bytes:
    disk = _empty_disk()
    for name, data in files.items():
        if "/" in name:
            disk.makedirs(name.rpartition("/")[0], exist_ok=True)
        with disk.open(name, "wb") as file:
            file.write(data)
    return bytes(disk.context.buffer)


class Pico(EmulatedMcu):
    def __init__(self, uf2: str | Path | None, files: dict[str, bytes] | None = None) -> None:
        super().__init__()
        if uf2 is None:
            raise InputError(
                "the emulator needs --uf2 PATH: the RPI_PICO image from micropython.org"
            )
        with Path(uf2).open("rb") as image:
            head = image.read(_UF2_HEAD_BYTES)
        if not head.startswith(b"UF2\n"):
            raise InputError(f"{uf2}: is not a UF2 image; get RPI_PICO from micropython.org")
        if not head.endswith(_RP2040_FAMILY):
            raise InputError(
                f"{uf2}: is not for an RP2040, and no emulator runs a Pico 2; "
                "get RPI_PICO from micropython.org"
            )
        try:
            from rp2040py.boards import BoardSpec
            from rp2040py.device.base_device import BaseDevice

            from evencell_sim.virtual.emulators.pico_sprint import Sprinter

            _empty_disk()
        except ImportError:
            raise InputError(NEEDS_EXTRA) from None
        self._device = BaseDevice(board=BoardSpec(image=Path(uf2)))
        self.mcu: Any = self._device.mcu
        self.mcu.clk_peri = _PERIPHERAL_HZ
        self.mcu.logger.error = lambda *_: None
        if files:
            self.put(files)
        self.mcu.core.pc = _FLASH_ADDRESS
        self._sprinter, self._stint_ns = Sprinter(self.mcu), _SHORTEST_STINT_NS
        self.counts_cycles = False  # which is exact, and slow
        self._is_exact = False  # PIO too is given every cycle
        self._brake = self.mcu.clock.create_alarm(self._device.simulator.stop)
        # rp2040py answers every USB read at once, with an empty packet if need be, and those
        # interrupts take most of the processor. A real host is silent until it has data.
        usb = self.mcu.usb_ctrl
        self._answer_read, usb.on_endpoint_read = usb.on_endpoint_read, self._hold_read
        self._held: tuple[int, int] | None = None
        self._device.cdc.on_serial_data = self.received.extend
        self.mcu.peripherals[_WATCHDOG] = Tapped(self.mcu.watchdog, self._watchdog_written)
        self._reset = self.mcu.watchdog.on_watchdog_trigger
        self.mcu.watchdog.on_watchdog_trigger = self._bitten
        self._after_step: Callable[[], None] = lambda: None
        self._link_adc: tuple[int, Wiring] | None = None

    @property
    def time_s(self) -> float:
        return float(self.mcu.clock.nanos) * 1e-9

    @property
    def awake_s(self) -> float:
        return float(self.mcu.core.cycles) / CLOCK_HZ

    def put(self, files: dict[str, bytes]) -> None:
        """Replace its disk with one that holds `files`. Only before it has run."""
        disk = _filesystem(files)
        self.mcu.flash[_FS_OFFSET : _FS_OFFSET + len(disk)] = disk

    def files(self) -> list[str]:
        """The names on its disk."""
        from littlefs import LittleFS

        # MicroPython brings a disk up to its own version of the format.
        disk = LittleFS(block_size=_BLOCK_BYTES, block_count=_FS_BLOCKS, prog_size=256, mount=False)
        disk.context.buffer[:] = self.mcu.flash[_FS_OFFSET : _FS_OFFSET + _FS_BLOCKS * _BLOCK_BYTES]
        disk.mount()
        return [f"{root}/{name}".strip("/") for root, _, names in disk.walk("/") for name in names]

    def average_outputs(self, pins: list[Any]) -> None:
        self._outputs = PicoOutputs(self.mcu, pins, lambda: self.on_outputs())

    def signal(self, pin: Any) -> Signal:
        return self._outputs.signal(pin)

    def cut_power(self) -> None:
        from rp2040py.device.base_device import ResetCause

        self._device.hard_reset(cause=ResetCause.POWER_ON)
        self._after_reset()
        self._to_board.clear()
        self._held = None
        self.on_outputs()

    def _bitten(self) -> None:
        self._reset()
        self._after_reset()

    def _after_reset(self) -> None:
        """rp2040py leaves the watchdog running, which would bite during a long start."""
        self.mcu.watchdog.write_uint32(_WATCHDOG_CONTROL, 0)
        self._sprinter.note_reset()

    def peek(self, address: int, count: int) -> bytes:
        start = address - _RAM_ADDRESS
        return bytes(self.mcu.sram[start : start + count])

    def heap(self) -> Heap:
        return Heap(self.peek, _RAM_ADDRESS, len(self.mcu.sram))

    def watch_work(self, tell: Callable[[], None]) -> None:
        def look() -> None:
            alarm.schedule(_SAMPLE_NS)
            if not self.mcu.core.waiting:
                tell()

        alarm = self.mcu.clock.create_alarm(look)
        look()

    def watch_collections(self, tell: Callable[[HeapUse], None]) -> None:
        """rp2040py has no hooks on memory. So this looks after each step, and may be a step late."""
        heap = self.heap()
        most, before = 0, heap.use()

        def look() -> None:
            nonlocal most, before
            now = heap.use()
            # Only a new allocation shows that the sweep has ended: it frees nothing while it
            # passes over what lives.
            if most - _GARBAGE_BYTES > before.used_bytes < now.used_bytes:
                tell(before)
                most = 0
            most, before = max(most, now.used_bytes), now

        self._after_step = look

    def _watchdog_written(self, offset: int) -> None:
        if offset == _WATCHDOG_LOAD:
            self.on_feed()

    def step(self) -> None:
        """Run for 5 ms at most. A PIO that is running needs rp2040py for every instruction."""
        if self._link_adc:
            channel, wiring = self._link_adc
            self.mcu.adc.channel_values[channel] = wiring.link_u16() >> 4
        if self._held and self._to_board and self._device.cdc._initialized:
            self._hold_read(*self._held)
        if self.counts_cycles or not all(pio.stopped for pio in self.mcu.pio):
            self._interpret(_STEP_NS)
        else:
            self._alternate(self.mcu.clock.nanos + _STEP_NS)
        self._after_step()

    def _interpret(self, time_ns: float) -> None:
        self._device.simulator.stopped = False
        self._brake.schedule(time_ns)
        self._device.simulator._execute_batch()

    def _alternate(self, end_ns: float) -> None:
        """rp2040py runs for longer each time that Unicorn has at once had to hand back."""
        clock, core = self.mcu.clock, self.mcu.core
        while clock.nanos < end_ns and all(pio.stopped for pio in self.mcu.pio):
            if core.waiting:
                self._brake.schedule(end_ns - clock.nanos)
                clock.tick(clock.nanos_to_next_alarm)
                continue
            self._interpret(self._stint_ns)
            if self._sprinter.can_run and clock.nanos < end_ns:
                longer_ns = min(2 * self._stint_ns, _LONGEST_STINT_NS)
                self._stint_ns = _SHORTEST_STINT_NS if self._sprinter.run(end_ns) else longer_ns

    def step_exactly(self, cycles: int = 20_000) -> None:
        """Far slower than `step`, in which PIO gets only one cycle for each instruction."""
        core, self._is_exact = self.mcu.core, True
        while cycles > 0:
            taken = 1 if core.waiting else core.execute_instruction()
            self._pass_exactly(taken)
            cycles -= taken
        self._is_exact = False

    def _pass_exactly(self, cycles: int) -> None:
        tick, advance = self.mcu.clock.tick, self.mcu.pio[0].advance
        for _ in range(cycles):
            tick(_CYCLE_NS)
            advance(1)

    def _hold_read(self, endpoint: int, size: int) -> None:
        if endpoint:
            self._held = None if self._to_board else (endpoint, size)
            for byte in self._to_board[:size]:
                self._device.cdc.send_serial_byte(byte)
            del self._to_board[:size]
        if not (endpoint and self._held):
            self._answer_read(endpoint, size)

    def connect(self, wiring: Wiring, spec: dict[str, Any]) -> None:
        self._link_adc = (spec["link_adc"] - _FIRST_ADC_PIN, wiring) if "link_adc" in spec else None
        self._connect_i2c(wiring, self.mcu.i2c[spec["i2c"]])
        if not wiring.spi:
            return
        spi, selected = self.mcu.spi[spec["spi"]], []
        chips_drive_gates = any("driver" in channel for channel in spec["channels"])

        def follow(device: Any) -> Any:
            def changed(state: Any, before: Any) -> None:
                if state.name == "LOW":
                    selected.append(device)
                    device.select()
                elif device in selected:
                    selected.remove(device)
                    device.deselect()
                    if chips_drive_gates:
                        self.on_outputs()

            return changed

        for pin, device in wiring.spi.items():
            self.mcu.gpio[pin].add_listener(follow(device))

        def transmit(byte: int) -> None:
            self._wait_for_wire(8 / spi.clock_frequency)
            spi.complete_transmit(selected[0].transfer(byte) if selected else 0xFF)

        spi.on_transmit = transmit

    def _wait_for_wire(self, time_s: float) -> None:
        """rp2040py's buses take no time. MicroPython waits for each byte, awake."""
        cycles = round(time_s * CLOCK_HZ)
        self.mcu.core.cycles += cycles
        if self._is_exact:
            self._pass_exactly(cycles)
        else:
            self.mcu.clock.tick(time_s * 1e9)

    def _connect_i2c(self, wiring: Wiring, i2c: Any) -> None:
        bus = I2cBus(wiring.i2c)

        def after_a_byte(answer: Any) -> Any:
            self._wait_for_wire(9 * (i2c.scl_low_period + i2c.scl_high_period) / CLOCK_HZ)
            return answer

        def write(byte: int) -> None:
            bus.write(byte)
            i2c.complete_write(after_a_byte(True))

        def stop() -> None:
            bus.stop()
            i2c.complete_stop()

        i2c.on_connect = lambda address, mode: i2c.complete_connect(
            after_a_byte(bus.start(address))
        )
        i2c.on_read_byte = lambda ack: i2c.complete_read(after_a_byte(bus.read()))
        i2c.on_write_byte, i2c.on_stop = write, stop
