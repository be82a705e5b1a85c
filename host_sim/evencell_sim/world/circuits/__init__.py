"""Balancer circuits. Each module holds one circuit's board-file keys and its physics.

A model sees the gate signals and the cells' voltages, and shares no formula with the firmware.
"""

from dataclasses import dataclass, field
from itertools import accumulate
from random import Random

from evencell_hal.records import FULL_U16, Gates
from evencell_sim.files.balancer import (
    Channel,
    Drop,
    Duty,
    Hertz,
    Microhenry,
    Nanoseconds,
    Ohm,
    Rating,
    Spec,
    Watts,
    even_runs,
)

# All that a circuit's module needs comes from here.
__all__ = [
    "Channel",
    "Circuit",
    "Drop",
    "Duty",
    "Flow",
    "Hertz",
    "Microhenry",
    "Nanoseconds",
    "Ohm",
    "Rating",
    "Spec",
    "Watts",
    "bits",
    "even_runs",
    "first_units",
    "ideal_peak_a",
    "left_high",
    "timing_s",
]

# The cells' voltages and currents are solved in passes, until two agree this well.
_MOST_PASSES = 40
_SETTLED_A, _SETTLED_SHARE = 0.005, 0.003


@dataclass
class Flow:
    """Averages over a switching period. `lost_w` is summed part by part, not from `amps`."""

    amps: list[float]
    lost_w: float = 0.0
    mains_w: float = 0.0
    output_a: list[float] = field(default_factory=list)
    harms: list[tuple[str, int | None, str]] = field(default_factory=list)  # name, unit, detail
    # Part, value, rating and symbol, as `rate` got them.
    stresses: list[tuple[str, float, float, str]] = field(default_factory=list)
    reset_margin_s: float | None = None

    def reset(self, core: str, unit: int | None, needed_s: float, given_s: float) -> None:
        if self.reset_margin_s is None or given_s - needed_s < self.reset_margin_s:
            self.reset_margin_s = given_s - needed_s
        if needed_s > given_s:
            times = f"{needed_s * 1e6:.2f} us to reset and has {given_s * 1e6:.2f}"
            self.harm("core-not-reset", unit, f"{core} needs {times}")

    def per_second(self, freq_hz: int) -> None:
        """Turn one period's charges and energy into currents and power."""
        self.amps = [charge_as * freq_hz for charge_as in self.amps]
        self.lost_w *= freq_hz

    def harm(self, name: str, unit: int | None, detail: str) -> Flow:
        self.harms.append((name, unit, detail))
        return self

    def rate(self, part: str, unit: int | None, value: float, rating: float, symbol: str) -> None:
        self.stresses.append((part, value, rating, symbol))
        if value > rating:
            name = {"A": "over-current", "V": "over-voltage"}.get(symbol, "over-heat")
            self.harm(name, unit, f"{part} at {value:.3g} {symbol}, rated {rating:g} {symbol}")

    def draw(self, watts: float, volts: list[float]) -> None:
        """Supply `watts` of loss, such as the gate drivers', from the whole stack."""
        stack_a = watts / sum(volts)
        self.amps = [amps - stack_a for amps in self.amps]
        self.lost_w += watts


class Circuit[S: Spec]:
    siemens = 0.0  # roughly how a cell's current falls as its voltage rises
    is_memoryless = False  # its flow follows from the gates and the voltages, and may be kept

    def __init__(self, spec: S, units: int, random: Random) -> None:
        self.spec = spec
        self.units = units
        self.dead: set[int] = set()  # units whose channel has failed open

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        """Filter capacitors carry the ripple, so each cell sees only its mean current."""
        flow, amps = self.at(gates, emf_v), [0.0] * self.units
        share = 1 / (1 + max(cell_ohm) * self.siemens)
        for _ in range(_MOST_PASSES if self.siemens else 1):
            amps = [old + (new - old) * share for old, new in zip(amps, flow.amps, strict=True)]
            volts = [max(v + r * a, 0.1) for v, r, a in zip(emf_v, cell_ohm, amps, strict=True)]
            flow = self.at(gates, volts)
            pairs = zip(amps, flow.amps, strict=True)
            if all([abs(a - b) < _SETTLED_A + _SETTLED_SHARE * abs(a) for a, b in pairs]):
                break
        return flow

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        """The flow with the cells held at `volts`."""
        raise NotImplementedError

    def elapse(self, flow: Flow, step_s: float) -> None:
        """For circuits with a memory, such as a fuse."""


def timing_s(gates: Gates) -> tuple[float, float, float, float]:
    """The four parts of a period: first phase, gap, second phase, and what is left."""
    period_s = 1 / gates.freq_hz
    on_s, gap_s = period_s * gates.on_u16 / FULL_U16, gates.gap_ns * 1e-9
    then_s = period_s * gates.then_u16 / FULL_U16 if gates.then_mask else 0.0
    return on_s, gap_s, then_s, period_s - on_s - gap_s - then_s


def left_high(gates: Gates) -> bool:
    """Whether a gate that must switch never goes low."""
    return gates.running() and (gates.freq_hz <= 0 or max(gates.on_u16, gates.then_u16) >= FULL_U16)


def ideal_peak_a(volts: float, duty: float, freq_hz: int, microhenry: float) -> float:
    return volts * duty / freq_hz / microhenry * 1e6


def first_units(sizes: list[int]) -> list[int]:
    """Where each of some runs begins, and then where the last ends."""
    return list(accumulate(sizes, initial=0))


def bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
