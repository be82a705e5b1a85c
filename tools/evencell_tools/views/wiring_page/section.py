"""What a topic adds to the page and to the drawing."""

from dataclasses import dataclass, field

from evencell_sim.files.balancer import Part
from evencell_sim.files.pins import Pin


@dataclass(frozen=True)
class Pull:
    value: str
    to: str

    def __str__(self) -> str:
        return f"{self.value} to {self.to}"


# Pins float during a reset. An RP2350's input can leak enough to beat over 8.2 kohm (erratum E9).
HELD_LOW = Pull("4.7 kohm", "ground")
DESELECTED = Pull("10 kohm", "3.3 V")  # likewise
I2C_PULL = Pull("2.2 kohm", "3.3 V")  # rises in time for 400 kHz on 160 pF
MISO_PULL = Pull("4.7 kohm", "3.3 V")  # Analog Devices' open drains ask for about 5 kohm


@dataclass(frozen=True)
class Wire:
    pin: Pin  # the microcontroller's
    signal: str
    end: str  # the device's pin
    pull: Pull | None = None


@dataclass(frozen=True)
class Device:
    """Something that the microcontroller is wired to."""

    name: str
    wires: list[Wire]
    note: str = ""


@dataclass(frozen=True)
class MonitorBox:
    first_tap: int
    pins: list[str]  # on each tap, from that one upward
    lines: list[str]
    feeds: tuple[str, ...] = ()  # pins that have wires of their own to the two ends of the pack


@dataclass
class Section:
    title: str
    blocks: list[str] = field(default_factory=list)  # of Markdown
    parts: list[Part] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # for the top of the page
    devices: list[Device] = field(default_factory=list)
    monitors: list[MonitorBox] = field(default_factory=list)
    branches: list[str] = field(default_factory=list)  # as those of a `Connection`
