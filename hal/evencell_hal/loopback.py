"""A board whose sensors and pins are at the far end of the serial link."""

from binascii import hexlify, unhexlify

from evencell_hal.board import Board
from evencell_hal.records import Drive, Sample

_SCALARS = ("pack_ma", "pack_mv", "link_mv", "balancer_dc", "age_ms", "invalid", "open_tap")


def _join(numbers: "list[int] | tuple[int, ...]") -> str:
    return ",".join([str(number) for number in numbers]) or "-"


def _split(text: str, count: int) -> list[int]:
    numbers = [] if text == "-" else [int(word) for word in text.split(",")]
    if len(numbers) != count:
        raise ValueError(f"expected {count} numbers, got {len(numbers)}")
    return numbers


def write_sample(sample: Sample) -> str:
    scalars = [getattr(sample, name) for name in _SCALARS]
    live_mv = sample.live_mv if sample.has_live else []
    groups = (sample.cell_mv, sample.cell_dc, scalars, sample.output_ma, live_mv)
    return " ".join([_join(group) for group in groups])


def read_sample(text: str, sample: Sample) -> None:
    cells, temperatures, scalars, outputs, live = text.split(" ")
    sample.cell_mv = _split(cells, len(sample.cell_mv))
    sample.cell_dc = _split(temperatures, len(sample.cell_dc))
    for name, value in zip(_SCALARS, _split(scalars, len(_SCALARS))):
        setattr(sample, name, value)
    sample.output_ma = _split(outputs, len(sample.output_ma))
    sample.has_live = int(live != "-")
    if sample.has_live:
        sample.live_mv = _split(live, len(sample.cell_mv))


def write_drive(drive: Drive) -> str:
    flags = (drive.charge_on, drive.discharge_on, drive.precharge_on, drive.starting)
    numbers = [int(flag) for flag in flags] + [int(drive.balanced), drive.event_count]
    if drive.supply_off or drive.heater_on:
        numbers += [int(drive.supply_off), int(drive.heater_on)]
    words = [_join(numbers)]
    for g in drive.gates:
        words.append(_join((g.freq_hz, g.on_mask, g.on_u16, g.gap_ns, g.then_mask, g.then_u16)))
    for identifier, data in drive.frames:
        words.append(f"{identifier:03x}#{hexlify(data).decode()}")
    return " ".join(words)


def read_drive(text: str, drive: Drive) -> None:
    words = text.split(" ")
    flags = _split(words[0] + ("" if words[0].count(",") > 5 else ",0,0"), 8)
    drive.supply_off, drive.heater_on = bool(flags[6]), bool(flags[7])
    drive.charge_on, drive.discharge_on, drive.precharge_on, drive.starting, drive.balanced = [
        bool(flag) for flag in flags[:5]
    ]
    drive.event_count = flags[5]
    for index, gates in enumerate(drive.gates):
        gates.set(*_split(words[1 + index], 6))
    drive.frames = [(int(w[:3], 16), unhexlify(w[4:])) for w in words[1 + len(drive.gates) :]]


class LoopbackBoard(Board):
    """Samples arrive as text and drives leave as text. `pins` also shows each drive."""

    def __init__(self, sample: Sample, pins: "Board | None" = None) -> None:
        self._sample = sample
        self._pins = pins
        self.reply = ""

    def receive(self, text: str) -> None:
        read_sample(text, self._sample)

    def sample(self) -> Sample:
        return self._sample

    def drive(self, drive: Drive) -> None:
        self.reply = write_drive(drive)
        if self._pins:
            drive.frames = []  # a real inverter must never act on a simulated pack
            self._pins.drive(drive)

    def off(self) -> None:
        if self._pins:
            self._pins.off()
