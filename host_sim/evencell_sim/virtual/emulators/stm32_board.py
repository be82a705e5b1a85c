"""An STM32F4 board on the Unicorn CPU emulator, stepped by the caller."""

from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from random import Random
from typing import Any

import unicorn

from evencell_sim.errors import LinkError
from evencell_sim.files.mcus import MCUS
from evencell_sim.virtual.chips import SpiDevice
from evencell_sim.virtual.emulators.heap import Heap, HeapUse
from evencell_sim.virtual.emulators.i2c_bus import I2cBus
from evencell_sim.virtual.emulators.mcu import EmulatedMcu
from evencell_sim.virtual.emulators.stm32 import buses, system
from evencell_sim.virtual.emulators.stm32.block import Block
from evencell_sim.virtual.emulators.stm32.core import FIRST_IRQ, Core, holding_ctrl_c
from evencell_sim.virtual.emulators.stm32.image import FLASH_ADDRESS, read_dfu
from evencell_sim.virtual.emulators.stm32.layout import Layout
from evencell_sim.virtual.emulators.stm32.pins import Pins, adc_channel
from evencell_sim.virtual.emulators.stm32.uart import Uart
from evencell_sim.virtual.emulators.stm32.usb import Usb
from evencell_sim.virtual.signals import Signal
from evencell_sim.virtual.wiring import Wiring

_RAM = 0x20000000
_OTHER_MEMORY = ((0x10000000, 0x10000), (0x1FFF0000, 0x10000))  # the disk's cache; the chip's IDs
_PERIPHERALS = ((0x40000000, 0x24000), (0x40025000, 0x5B000), (0x50060000, 0x1000))
_DEBUG_UNITS = ((0xE0000000, 0xE000), (0xE0040000, 0x3000))
_BACKUP_RAM, _BIT_BAND, _USB, _USART3 = 0x40024000, 0x42000000, 0x50000000, 0x40004800
_DEVICE_ID = 0xE0042000
_BLOCK_BYTES = 0x400  # each peripheral's share of the address space
_USB_IRQ = 67
_SPARE_BYTES = 256 * 1024  # at the end of the flash, beyond the end of every stock image
_CAN_BIT_RATE = 500_000
_STEP_US = 2000
# The disk's flash as plain memory, which it is here: erasing and programming it would take long.
_MOUNT_DISK = """
import vfs
from uctypes import bytearray_at as at
places = [start + offset for start, size in {pieces} for offset in range(0, size, 512)]
class Disk:
    def readblocks(self, block, data):
        for n in range(0, len(data), 512): data[n : n + 512] = at(places[block + n // 512], 512)
    def writeblocks(self, block, data):
        for n in range(0, len(data), 512): at(places[block + n // 512], 512)[:] = data[n : n + 512]
    def ioctl(self, operation, _): return {{4: len(places), 5: 512}}.get(operation, 0)
disk = vfs.VfsFat(Disk())
def make_folder(name):
    try: disk.stat(name)
    except OSError: disk.mkdir(name)
"""


class Stm32Board(EmulatedMcu):
    """It is factory-fresh, but for the `files` that are put onto its disk."""

    layout: Layout

    def __init__(self, dfu: str | Path, files: dict[str, bytes] | None = None) -> None:
        super().__init__()
        self._on_work: Callable[[], None] = lambda: None
        self._core, self._random = Core(self.layout), Random(1)
        self.backup_ram = system.BackupRam(self._random)
        self.erases = 0  # of flash sectors
        self.resets: list[str] = []  # the cause of each
        self._on_uart = False
        self._wiring: Wiring | None = None
        self._spec: dict[str, Any] = {}
        self._i2c, self._no_i2c = I2cBus({}), I2cBus({})
        self._selected: list[SpiDevice] = []
        self._output_bits: dict[str, int] = {}
        self._map_memory(read_dfu(dfu, self.layout.mcu, self.layout.flash_bytes))
        self._reset("power")
        self._format_disk()
        if files:
            self.put(files)
        self.erases, self.resets = 0, []

    @property
    def time_s(self) -> float:
        return self._core.time_us * 1e-6

    @property
    def awake_s(self) -> float:
        return (self._core.time_us - self._core.asleep_us) * 1e-6

    @property
    def usb_product_id(self) -> int | None:
        return self._usb.product_id

    def plug_into_uart(self) -> None:
        """Move the host from the USB port to the UART that has a prompt; then start afresh."""
        if not self.layout.has_uart_prompt:
            raise ValueError(f"a {self.layout.mcu} has no prompt on a UART")
        self._on_uart = True
        self.cut_power()

    def stop_reading_usb(self) -> None:
        """The host keeps the port open, and takes no more from it."""
        self._usb.host_is_reading = False

    @holding_ctrl_c()
    def step(self) -> None:
        core = self._core
        end_us = core.time_us + _STEP_US
        while core.time_us < end_us:
            asleep_us = core.asleep_us
            core.run_slice()
            if core.asleep_us == asleep_us:
                self._on_work()
            if self._on_uart:
                self._uart.catch_up()
            if core.wants_reset:
                self._reset("software")
            elif self.backup_ram.writes_left == 0:
                self.cut_power()
            while core.time_us >= core.next_ms_us:
                core.pass_millisecond()
                self._usb.pass_millisecond()
                if self._watchdog.has_bitten:
                    self._reset("watchdog")
            if self._usb.may_interrupt and self._usb.interrupts():
                core.pending.add(FIRST_IRQ + _USB_IRQ)

    def connect(self, wiring: Wiring, spec: dict[str, Any]) -> None:
        self._wiring, self._spec, self._i2c = wiring, spec, I2cBus(wiring.i2c)
        for name in (self.layout.header[pin] for pin in spec["outputs"]):
            self._output_bits[name[0]] = self._output_bits.get(name[0], 0) | 1 << int(name[1:])

    def signal(self, pin: Any) -> Signal:
        return self._pins.signal(pin)

    def cut_power(self) -> None:
        self.backup_ram.lose_power()
        self._core.cpu.mem_write(_RAM, self._random.randbytes(self.layout.ram_bytes))
        self._reset("power")

    def press_reset(self) -> None:
        self._reset("button")

    def ram(self) -> bytes:
        return bytes(self._core.cpu.mem_read(_RAM, self.layout.ram_bytes))

    def peek(self, address: int, count: int) -> bytes:
        return bytes(self._core.cpu.mem_read(address, count))

    def watch_work(self, tell: Callable[[], None]) -> None:
        self._on_work = tell

    def heap(self) -> Heap:
        return Heap(self.peek, _RAM, self.layout.ram_bytes)

    def watch_collections(self, tell: Callable[[HeapUse], None]) -> None:
        heap = self.heap()

        def written(cpu: Any, access: int, address: int, size: int, value: int, _: None) -> None:
            self._core.mend_after_hook()
            if value == 0 and heap.exists():
                tell(heap.use())

        place = heap.index_address
        self._core.cpu.hook_add(unicorn.UC_HOOK_MEM_WRITE, written, None, place, place)
        self._core.cpu.ctl_flush_tb()

    def execute(self, code: str, limit_s: float = 60.0) -> str:
        """Run `code` at a prompt that is waiting, and return what it printed."""
        self.received.clear()
        self.write(b"\x01" + code.encode() + b"\x04\x02")
        end_s = self.time_s + limit_s
        while self.received.count(b"\x04") < 2:
            if self.time_s > end_s:
                raise LinkError(
                    f"emulator: the {self.layout.mcu} is not at its prompt: {self.received[-80:]}"
                )
            self.step()
        printed, error, _ = (
            self.received.partition(b">OK")[2].decode(errors="replace").split("\x04")
        )
        if error:
            raise LinkError(f"emulator: {error.strip().splitlines()[-1]}")
        return printed

    def put(self, files: dict[str, bytes]) -> None:
        """Have the interpreter, which must be at its prompt, write files; then start afresh."""
        spare = FLASH_ADDRESS + self.layout.flash_bytes - _SPARE_BYTES
        self.execute(_MOUNT_DISK.format(pieces=self.layout.disk))
        for folder in sorted(
            {str(up) for name in files for up in PurePosixPath(name).parents[:-1]}
        ):
            self.execute(f"make_folder({folder!r})")
        for name, data in files.items():
            self._core.cpu.mem_write(spare, data)
            self.execute(f"with disk.open({name!r},'wb') as f:f.write(at({spare},{len(data)}))")
        self.cut_power()
        self.received.clear()

    def _format_disk(self) -> None:
        """A new board does that on its first start, before it turns USB on."""
        while self.usb_product_id is None:
            if self.time_s > 30:  # five times what a stock image takes
                name = MCUS[self.layout.mcu].image.name
                raise LinkError(f"emulator: the image does not start; use the stock one for {name}")
            self.step()
        self.run(0.1)

    def _map_memory(self, flash: bytearray) -> None:
        cpu, backup = self._core.cpu, self.backup_ram
        memory = (FLASH_ADDRESS, len(flash)), (_RAM, self.layout.ram_bytes), *_OTHER_MEMORY
        for address, size in memory:
            cpu.mem_map(address, size)
        cpu.mem_write(FLASH_ADDRESS, bytes(flash))
        for address, size in _PERIPHERALS + _DEBUG_UNITS:
            cpu.mmio_map(address, size, self._read, address, self._write, address)
        if self.layout.has_backup_ram:
            cpu.mmio_map(_BACKUP_RAM, system.BACKUP_BYTES, backup.read, None, backup.write, None)
        cpu.mmio_map(_BIT_BAND, 1 << 25, self._read_bit, None, self._write_bit, None)
        cpu.mmio_map(_USB, 0x40000, self._read_usb, None, self._write_usb, None)

    def _reset(self, cause: str) -> None:
        core, backup = self._core, self.backup_ram
        core.reset()
        self.resets.append(cause)
        self._to_board.clear()
        host, nobody = (self._to_board, self.received), (bytearray(), bytearray())
        self._usb = Usb(*nobody if self._on_uart else host)
        self._uart = Uart(core, *host if self._on_uart else nobody)
        self._pins = Pins(self.layout, self._pins_moved)
        self._watchdog = system.Watchdog(core, lambda: self.on_feed())
        backup.clocks, backup.power = system.Clocks(cause), system.Power()
        self._blocks = self._pins.blocks | self._buses()
        self._blocks |= {
            0x40002800: system.Calendar(),
            0x40003000: self._watchdog,
            0x40007000: backup.power,
            0x40012000: buses.Adc(self._measure),
            0x40023800: backup.clocks,
            0x40023C00: system.FlashController(core, self._count_erase),
            0x50060800: system.RandomNumbers(self._random),
        }
        if self.layout.has_uart_prompt:
            self._blocks[_USART3] = self._uart
        self._block(_DEVICE_ID).write(0, self.layout.device_id)
        self._pins_moved("A", 0xFFFF)
        self.on_outputs()

    def _buses(self) -> dict[int, Block]:
        """All that either chip has, with the DMA streams that MicroPython gives them."""
        core, slow_hz, fast_hz = self._core, self.layout.apb1_hz, self.layout.apb2_hz
        dma1 = buses.Dma(core, {2: 13, 3: 14, 4: 15, 7: 47})
        dma2 = buses.Dma(core, {2: 58, 3: 59, 4: 60, 5: 68})
        blocks: dict[int, Block] = {0x40026000: dma1, 0x40026400: dma2}
        for number, (address, clock_hz, dma, streams) in {
            1: (0x40013000, fast_hz, dma2, (5, 2)),
            2: (0x40003800, slow_hz, dma1, (4, 3)),
            3: (0x40003C00, slow_hz, dma1, (7, 2)),
            4: (0x40013400, fast_hz, dma2, (4, 3)),
            5: (0x40015000, fast_hz, dma2, (4, 3)),
        }.items():
            chip = partial(self._spi_chip, number)
            blocks[address] = buses.Spi(core, clock_hz, dma, streams, chip)
        for number, address in enumerate((0x40005400, 0x40005800, 0x40005C00), 1):
            bus = partial(self._i2c_bus, number)
            blocks[address] = buses.I2c(core, self.layout.i2c_byte_us, bus)
        for number, address in enumerate((0x40006400, 0x40006800), 1):
            blocks[address] = buses.Can(slow_hz, partial(self._deliver, number))
        return blocks

    def _count_erase(self) -> None:
        self.erases += 1

    # The board's wires. A chip is reached only through the bus that the board file names.

    def _pins_moved(self, port: str, bits: int) -> None:
        if self._wiring is None:
            return
        deselected = False
        for pin, chip in self._wiring.spi.items():
            if self._pins.is_low(pin) == (chip in self._selected):
                continue
            if chip in self._selected:
                self._selected.remove(chip)
                chip.deselect()
                deselected = True
            else:
                self._selected.append(chip)
                chip.select()
        by_chips = deselected and any("driver" in c for c in self._spec["channels"])
        if not port or by_chips or bits & self._output_bits.get(port, 0):
            self.on_outputs()

    def _spi_chip(self, bus: int) -> SpiDevice | None:
        alone = len(self._selected) == 1
        return self._selected[0] if alone and bus == self._spec["spi"] else None

    def _i2c_bus(self, bus: int) -> I2cBus:
        return self._i2c if bus == self._spec.get("i2c") else self._no_i2c

    def _measure(self, channel: int) -> int:
        pin = self._spec.get("link_adc") if self._wiring else None
        if self._wiring and pin and channel == adc_channel(self.layout.header[pin]):
            return self._wiring.link_u16()
        return 0

    def _deliver(self, bus: int, bit_rate: int, identifier: int, data: bytes) -> bool:
        if not self._wiring or (bus, bit_rate) != (self._spec["can"], _CAN_BIT_RATE):
            return False
        if self._wiring.can.acknowledged:
            self._wiring.can.sent.append((identifier, data))
        return self._wiring.can.acknowledged

    # The processor's view of the peripherals.

    def _block(self, address: int) -> Block:
        start = address - address % _BLOCK_BYTES
        return self._blocks.get(start) or self._blocks.setdefault(start, Block())

    def _read(self, cpu: Any, offset: int, size: int, base: int) -> int:
        word = self._block(base + offset).read(offset % _BLOCK_BYTES & ~3)
        return word >> 8 * (offset & 3) & (1 << 8 * size) - 1

    def _write(self, cpu: Any, offset: int, size: int, value: int, base: int) -> None:
        self._write_bits(base + offset & ~3, 8 * (offset & 3), 8 * size, value)

    def _read_bit(self, cpu: Any, offset: int, size: int, _: None) -> int:
        return self._read(cpu, offset >> 7 << 2, 4, _PERIPHERALS[0][0]) >> (offset >> 2 & 31) & 1

    def _write_bit(self, cpu: Any, offset: int, size: int, value: int, _: None) -> None:
        self._write_bits(_PERIPHERALS[0][0] + (offset >> 7 << 2), offset >> 2 & 31, 1, value)

    def _write_bits(self, address: int, first: int, count: int, value: int) -> None:
        block, offset, mask = self._block(address), address % _BLOCK_BYTES, (1 << count) - 1
        block.write(offset, block.registers[offset] & ~(mask << first) | (value & mask) << first)

    def _read_usb(self, cpu: Any, offset: int, size: int, _: None) -> int:
        return self._usb.read(offset)

    def _write_usb(self, cpu: Any, offset: int, size: int, value: int, _: None) -> None:
        self._usb.write(offset, value)
