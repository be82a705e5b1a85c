"""Balancer circuits. Each module holds one circuit's board-file keys and its physics.

A model sees the gate signals and the cells' voltages, and shares no formula with the firmware.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from random import Random
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

from pydantic import Field

from evencell_hal.records import FULL_U16, Gates
from evencell_sim.errors import InputError, suggest
from evencell_sim.files.cell import CellType
from evencell_sim.files.schema import Model, validate

NAMES = (
    "dual-flyback",
    "shared-flyback",
    "forward",
    "half-bridge",
    "coaxial",
    "multi-flyback",
    "bleed",
    "ltc3300",
)

Hertz = Annotated[int, Field(ge=1000, le=1_000_000)]
Duty = Annotated[float, Field(ge=0.05, le=0.9)]
Ohm = Annotated[float, Field(ge=1e-4, le=1e4)]
Microhenry = Annotated[float, Field(ge=0.001, le=1e6)]
Drop = Annotated[float, Field(ge=0, le=2)]
Watts = Annotated[float, Field(ge=0, le=1e4)]
Rating = Annotated[float, Field(ge=0.01, le=1e4)]
Nanoseconds = Annotated[int, Field(ge=0, le=5000)]


@dataclass(frozen=True)
class Channel:
    """A group of gate signals, in mask order, and what kind of output makes them."""

    kind: Literal["pattern", "pwm", "static", "bleed", "ltc3300"]
    signals: tuple[str, ...]
    freq_hz: int = 0
    dead_ns: int = 0  # the least time between the phases of a pattern
    switching: bool = True  # false for relays and references, which a scan does not pause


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

    def harm(self, name: str, unit: int | None, detail: str) -> "Flow":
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


class Spec(Model):
    """The keys of a `[balancer]` table."""

    truths: ClassVar[tuple[str, ...]] = ()  # keys that only the simulator may know
    planner: ClassVar[str] = "planner"  # the policy that stands for it on this circuit
    simple_policy: ClassVar[str] = "above-min"  # its paper's, for a board too small for the planner
    circuit: str

    def told(self) -> dict[str, Any]:
        return self.model_dump(exclude={"circuit", *self.truths})

    def channels(self, units: int) -> list[Channel]:
        raise NotImplementedError

    def outputs(self, units: int) -> int:
        """How many current sensors the circuit has."""
        return 0

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        """Each rating that these values would break, as "key: reason"."""
        raise NotImplementedError

    def scaled(self, ratio: float) -> dict[str, float]:
        """The keys that must change for `ratio` times as many cells to see the same currents."""
        return {}

    def parts(self, units: int) -> list[str]:
        """What to buy or wind, for the wiring page."""
        raise NotImplementedError

    def connections(self, units: int) -> list[str]:
        """How the parts join, for the wiring page. Tap n is the top of unit n."""
        return []

    def figures(self, units: int, cell: CellType) -> dict[str, str]:
        """Design figures that only this circuit has."""
        return {}

    def build(self, units: int, random: Random) -> "Circuit[Any]":
        circuit: Circuit[Any] = _module(self.circuit).CIRCUIT(self, units, random)
        return circuit


S = TypeVar("S", bound=Spec)


class Circuit(Generic[S]):
    siemens = 0.0  # roughly how a cell's current falls as its voltage rises

    def __init__(self, spec: S, units: int, random: Random) -> None:
        self.spec = spec
        self.units = units
        self.dead: set[int] = set()  # units whose channel has failed open

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        """Filter capacitors carry the ripple, so each cell sees only its mean current."""
        flow, amps = self.at(gates, emf_v), [0.0] * self.units
        share = 1 / (1 + max(cell_ohm) * self.siemens)
        for _ in range(40 if self.siemens else 1):
            amps = [old + (new - old) * share for old, new in zip(amps, flow.amps, strict=True)]
            volts = [max(v + r * a, 0.1) for v, r, a in zip(emf_v, cell_ohm, amps, strict=True)]
            flow = self.at(gates, volts)
            if all(
                [abs(a - b) < 0.005 + 0.003 * abs(a) for a, b in zip(amps, flow.amps, strict=True)]
            ):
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


def bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def _module(name: str) -> Any:
    return import_module(f"{__name__}.{name.replace('-', '_')}")


def read_spec(table: dict[str, Any], key: str) -> Spec:
    name = table.get("circuit")
    if name not in NAMES:
        problem = "is missing" if name is None else f"no circuit named {name!r}"
        raise InputError(f"{key}.circuit: {problem}; {suggest(str(name), NAMES)}")
    spec: Spec = validate(_module(name).SPEC, table, key)
    return spec
