"""A Raspberry Pi Pico in rp2040py, stepped by the caller."""

from pathlib import Path
from time import monotonic
from typing import Any

from evencell_sim.errors import InputError
from evencell_sim.machine.wiring import Wiring

_FLASH_ADDRESS = 0x10000000
_FS_OFFSET, _FS_BLOCKS, _BLOCK_BYTES = 0xA0000, 352, 4096


def _filesystem(files: dict[str, bytes]) -> bytes:
    from littlefs import LittleFS

    disk = LittleFS(
        block_size=_BLOCK_BYTES, block_count=_FS_BLOCKS, prog_size=256, disk_version=0x20000
    )
    for name, data in files.items():
        if "/" in name:
            disk.makedirs(name.rpartition("/")[0], exist_ok=True)
        with disk.open(name, "wb") as file:
            file.write(data)
    return bytes(disk.context.buffer)


class Pico:
    """Also a `Stream`: the emulator runs only while someone waits on it."""

    def __init__(self, uf2: str | Path | None, files: dict[str, bytes] | None = None) -> None:
        if uf2 is None:
            raise InputError(
                "the emulator needs --uf2 PATH: the RPI_PICO image from micropython.org"
            )
        with Path(uf2).open("rb") as image:
            if image.read(4) != b"UF2\n":
                raise InputError(f"{uf2}: is not a UF2 image; get RPI_PICO from micropython.org")
        try:
            from rp2040py.boards import BoardSpec
            from rp2040py.device.base_device import BaseDevice

            disk = _filesystem(files) if files else b""
        except ImportError:
            raise InputError(
                'the emulator is an extra: run pip install ".[emulator]" in the checkout'
            ) from None
        self._device = BaseDevice(board=BoardSpec(image=Path(uf2)))
        self.mcu: Any = self._device.mcu
        self.mcu.logger.error = lambda *_: None
        self.mcu.flash[_FS_OFFSET : _FS_OFFSET + len(disk)] = disk
        self.mcu.core.pc = _FLASH_ADDRESS
        self._brake = self.mcu.clock.create_alarm(self._device.simulator.stop)
        # rp2040py answers every USB read at once, with an empty packet if need be, and those
        # interrupts take most of the processor. A real host is silent until it has data.
        usb = self.mcu.usb_ctrl
        self._answer_read, usb.on_endpoint_read = usb.on_endpoint_read, self._hold_read
        self._held: tuple[int, int] | None = None
        self._to_board, self.received = bytearray(), bytearray()
        self._device.cdc.on_serial_data = self.received.extend

    @property
    def time_s(self) -> float:
        return float(self.mcu.clock.nanos) * 1e-9

    def step(self) -> None:
        """Run for 5 ms, of the board's time or of ours, whichever ends first."""
        if self._held and self._to_board and self._device.cdc._initialized:
            self._hold_read(*self._held)
        self._device.simulator.stopped = False
        self._brake.schedule(5_000_000)
        self._device.simulator._execute_batch()

    def step_exactly(self, cycles: int = 20_000) -> None:
        """Far slower than `step`, in which PIO gets only one cycle for each instruction."""
        core, tick, advance = self.mcu.core, self.mcu.clock.tick, self.mcu.pio[0].advance
        while cycles > 0:
            for _ in range(1 if core.waiting else core.execute_instruction()):
                tick(8)
                advance(1)
                cycles -= 1

    def _hold_read(self, endpoint: int, size: int) -> None:
        if endpoint:
            self._held = None if self._to_board else (endpoint, size)
            for byte in self._to_board[:size]:
                self._device.cdc.send_serial_byte(byte)
            del self._to_board[:size]
        if not (endpoint and self._held):
            self._answer_read(endpoint, size)

    def run(self, seconds: float) -> None:
        end_s = self.time_s + seconds
        while self.time_s < end_s:
            self.step()

    def write(self, data: bytes) -> None:
        self._to_board += data

    def read(self, timeout_s: float) -> bytes:
        deadline_s = monotonic() + timeout_s
        self.step()
        while not self.received and monotonic() < deadline_s:
            self.step()
        data, self.received[:] = bytes(self.received), b""
        return data

    def connect(self, wiring: Wiring, spec: dict[str, Any]) -> None:
        """Put a board's chips on the buses."""
        self.mcu.adc.channel_values[spec["link_adc"] - 26] = wiring.link_u16() >> 4
        self._connect_i2c(wiring, self.mcu.i2c[spec["i2c"]])
        if not wiring.spi:
            return
        spi, selected = self.mcu.spi[spec["spi"]], []

        def follow(device: Any) -> Any:
            def changed(state: Any, before: Any) -> None:
                if state.name == "LOW":
                    selected.append(device)
                    device.select()
                elif device in selected:
                    selected.remove(device)
                    device.deselect()

            return changed

        for pin, device in wiring.spi.items():
            self.mcu.gpio[pin].add_listener(follow(device))
        spi.on_transmit = lambda byte: spi.complete_transmit(
            selected[0].transfer(byte) if selected else 0xFF
        )

    @staticmethod
    def _connect_i2c(wiring: Wiring, i2c: Any) -> None:
        written, reply = bytearray(), bytearray()
        chip: list[Any] = [None]

        def flush() -> None:
            if written and chip[0]:
                chip[0].write(bytes(written))
            written.clear()
            reply.clear()

        def connect(address: int, mode: Any) -> None:
            flush()
            chip[0] = wiring.i2c.get(address)
            i2c.complete_connect(chip[0] is not None)

        def write(byte: int) -> None:
            written.append(byte)
            i2c.complete_write(True)

        def read(ack: bool) -> None:
            if not reply and chip[0]:
                reply.extend(chip[0].read(5))
            i2c.complete_read(reply.pop(0))

        def stop() -> None:
            flush()
            i2c.complete_stop()

        i2c.on_connect, i2c.on_write_byte, i2c.on_read_byte, i2c.on_stop = (
            connect,
            write,
            read,
            stop,
        )
