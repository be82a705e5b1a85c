"""The microcontrollers that a board file may name, and all in which they differ.

From the board definitions and linker scripts of MicroPython 1.28.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

Pin = int | str
McuName = Literal["pico", "pico2", "pyboard", "nucleo"]


@dataclass(frozen=True)
class Image:
    """A stock MicroPython, and how to know it."""

    name: str = ""  # as micropython.org lists it
    platform: str = ""  # its `sys.platform`
    machine: str = ""  # a part of its `sys.implementation._machine`
    flag: str = ""  # the option that gives it to an emulator, if one runs it
    mark: bytes = b""  # a text that tells its .dfu file from the others


@dataclass(frozen=True)
class Mcu:
    port: str  # its module in `evencell_hal.ports`
    arch: str  # as mpy-cross names it; for information, since a bundle is always armv6m
    most_cells: int
    filesystem_bytes: int
    block_bytes: int
    pins: tuple[Pin, ...]
    adc: tuple[Pin, ...]
    buses: dict[str, dict[int, dict[str, tuple[Pin, ...]]]]
    timers: dict[Pin, tuple[int, int]]  # the counter and channel behind each PWM pin
    heap_bytes: int = 0  # where it, and not `most_cells`, sets the limit
    factory_bytes: int = 0  # files that a new board holds, and that we leave alone
    image: Image = Image()
    clock_hz: int = 125_000_000  # that PIO and the slowest PWM timers count
    has_pio: bool = True
    linked: bool = False  # its heap never holds plain modules, nor code that only saves time
    note_address: int = 0  # of a word that a soft reset leaves alone
    most_bench_cells: int = 0  # up to which a linked board also holds the modules, for bench runs
    spare_bytes: int = 0  # of its heap, which must stay free for it to collect garbage seldom
    port_needs: tuple[str, ...] = ()  # the other modules of `evencell_hal.ports` that `port` uses
    kept_ram_bytes: int = 0  # ordinary RAM that holds the records, for lack of a backup RAM
    empty_files: tuple[str, ...] = ()  # whose presence MicroPython acts on
    gathers_writes: bool = False  # `flash` does, to spare a disk that is erased in large sectors
    saving_s: float = 0.0  # for so long a change of settings may keep it from answering
    fast_spi: tuple[int, ...] = ()  # buses whose clock cannot be divided down to 200 kHz
    reserved: dict[Pin, str] = field(default_factory=dict)  # header pins, and what has them

    def label(self, pin: Pin) -> str:
        return f"GP{pin}" if isinstance(pin, int) else pin


def _names(text: str) -> tuple[Pin, ...]:
    return tuple(int(word) if word.isdigit() else word for word in text.split())


def _bus(**roles: str) -> dict[str, tuple[Pin, ...]]:
    return {role: _names(pins) for role, pins in roles.items()}


def _timers(channel_pins: dict[int, str]) -> dict[Pin, tuple[int, int]]:
    return {
        pin: (timer, channel)
        for timer, pins in channel_pins.items()
        for channel, pin in enumerate(pins.split(), 1)
    }


_PICO_PINS = (*range(23), 26, 27, 28)
_PICO = Mcu(
    port="rp2",
    arch="armv6m",
    most_cells=48,  # benchmarks/budget.py has found room and time for so many
    filesystem_bytes=1408 * 1024,
    block_bytes=4096,
    pins=_PICO_PINS,
    adc=(26, 27, 28),
    buses={
        "spi": {
            0: _bus(sck="2 6 18 22", miso="0 4 16 20", mosi="3 7 19"),
            1: _bus(sck="10 14 26", miso="8 12 28", mosi="11 15 27"),
        },
        "i2c": {
            0: _bus(scl="1 5 9 13 17 21", sda="0 4 8 12 16 20 28"),
            1: _bus(scl="3 7 11 15 19 27", sda="2 6 10 14 18 22 26"),
        },
    },
    timers={pin: (pin >> 1 & 7, pin & 1) for pin in _PICO_PINS},
    image=Image("RPI_PICO", "rp2", flag="uf2"),  # any machine: a Pico's files also run on a Pico 2
    port_needs=("rp2_pattern",),
    heap_bytes=245_000,
    note_address=0x4005800C,  # the watchdog's first scratch register
    spare_bytes=15_000,
    most_bench_cells=24,
)

# The RP2350's four more PWM slices are on pins that its small package lacks, so GP0 and GP16 share
# a channel here too.
_PICO_2 = replace(
    _PICO,
    arch="armv7emsp",
    filesystem_bytes=3072 * 1024,  # its 4 MB of flash, less one for MicroPython
    image=Image("RPI_PICO2", "rp2", "RP2350"),
    clock_hz=150_000_000,
    heap_bytes=490_000,
    note_address=0x400D800C,
)

_PYBOARD = Mcu(
    port="stm32",
    arch="armv7emsp",
    most_cells=12,  # one monitor: its heap has no room for more
    filesystem_bytes=95 * 1024,  # what FAT leaves of 112 kB
    block_bytes=512,
    pins=(*(f"X{n}" for n in (*range(1, 13), *range(17, 23))), *(f"Y{n}" for n in range(1, 13))),
    adc=_names("X1 X2 X3 X4 X5 X6 X7 X8 X11 X12 X19 X20 X21 X22 Y11 Y12"),
    buses={
        "spi": {
            1: _bus(sck="X6", miso="X7", mosi="X8"),
            2: _bus(sck="Y6", miso="Y7", mosi="Y8"),
        },
        "i2c": {1: _bus(scl="X9", sda="X10"), 2: _bus(scl="Y9", sda="Y10")},
        "can": {1: _bus(can_rx="Y3", can_tx="Y4"), 2: _bus(can_rx="Y5", can_tx="Y6")},
    },
    timers=_timers({5: "X1 X2 X3 X4", 4: "X9 X10 Y3 Y4", 8: "Y1 Y2", 12: "Y7 Y8"}),
    heap_bytes=103_168,
    factory_bytes=4096,  # README.txt and pybcdc.inf
    image=Image("PYBV11", "pyboard", "PYB", "dfu", b"PYBv1."),
    clock_hz=84_000_000,  # half of the processor's
    has_pio=False,
    linked=True,
    note_address=0x40024FFC,  # the last word of the backup RAM, which no record reaches
    fast_spi=(1,),
    empty_files=("SKIPSD",),  # or one with a card in its slot boots from the card
)

_NUCLEO_RESERVED = {
    pin: user
    for user, pins in {
        "an LED, which MicroPython drives": "PB0 PB7 PB14",
        "the blue button": "PC13",
        "a clock": "PC14 PC15 PH0 PH1",
        "the ST-LINK's serial port": "PD8 PD9",
        "the debug port, which pulls or drives it after a reset": "PA13 PA14 PA15 PB3 PB4",
        "the user USB port": "PA9 PA10 PA11 PA12 PG6 PG7",
    }.items()
    for pin in _names(pins)
}
_NUCLEO_PINS = tuple(f"P{port}{bit}" for port in "ABCDEFG" for bit in range(16))
_NUCLEO = Mcu(
    port="nucleo",
    arch="armv7emsp",
    most_cells=24,  # the most that benchmarks/budget.py has measured
    filesystem_bytes=222 * 1024,  # what FAT leaves of 240 kB
    block_bytes=512,
    pins=tuple(pin for pin in _NUCLEO_PINS if pin not in _NUCLEO_RESERVED),
    adc=_names("PA3 PC0 PC3 PC1 PC4 PC5 PA0 PA1 PA2 PA4 PA5 PA6 PA7 PB1 PC2"),  # A0 to A5 first
    buses={
        "spi": {
            1: _bus(sck="PA5", miso="PA6", mosi="PA7"),
            2: _bus(sck="PC7", miso="PC2", mosi="PC3"),
            3: _bus(sck="PC10", miso="PC11", mosi="PB5"),
            4: _bus(sck="PB13", miso="PE5", mosi="PE6"),
            5: _bus(sck="PE12", miso="PE13", mosi="PE14"),
        },
        "i2c": {
            1: _bus(scl="PB8", sda="PB9"),
            2: _bus(scl="PF1", sda="PF0"),
            3: _bus(scl="PA8", sda="PC9"),
        },
        # The third is on the debug port.
        "can": {1: _bus(can_rx="PG0", can_tx="PG1"), 2: _bus(can_rx="PG11", can_tx="PG12")},
    },
    timers=_timers(
        {
            1: "PE9 PE11 PE13 PE14",
            4: "PD12 PD13 PD14 PD15",
            8: "PC6 PC7 PC8 PC9",
            5: "PA0 PA1 PA2 PA3",
            9: "PE5 PE6",
        }
    ),
    heap_bytes=229_568,
    factory_bytes=4096,  # README.txt and pybcdc.inf
    image=Image("NUCLEO_F413ZH", "pyboard", "NUCLEO-F413ZH", "dfu", b"NUCLEO-F413ZH"),
    clock_hz=48_000_000,  # half of the processor's
    has_pio=False,
    port_needs=("stm32",),
    kept_ram_bytes=8192,
    spare_bytes=20_000,
    note_address=0x2003E0FC,  # the last word of those
    gathers_writes=True,
    saving_s=20.0,  # two files of 4 s each, and a slow erase takes twice the usual
    fast_spi=(1, 4, 5),
    reserved=_NUCLEO_RESERVED,
)

MCUS = {"pico": _PICO, "pico2": _PICO_2, "pyboard": _PYBOARD, "nucleo": _NUCLEO}
