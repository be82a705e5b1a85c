"""The parts that every netlist is drawn with."""

from math import ceil

from evencell_hal.records import FULL_U16, Gates
from evencell_sim.world.circuits import Channel

_IDEAL_OHM = 1e-4  # for a switch that the board file gives no resistance
_OPEN_OHM = 1e7
# An inductor behind an open switch needs some path. A resistance of this many times L f across
# it takes under 0.1 % of the power.
_DAMPING = 2e4
_JUNCTION = "is=1e-6 n=0.01"  # so sharp that ten times the current adds only 0.6 mV
_JUNCTION_V = 0.0036  # its own drop at 1 A
_EDGE_SHARE = 2e-5  # of a period
# Ideal parts change state at once: the trapezoidal rule would ring, and Newton needs patience.
_OPTIONS = "method=gear reltol=1e-4 abstol=1e-5 vntol=1e-4 itl4=500 pivrel=0.1 noacct"
_MEASURED_PERIODS = 2
_LEAST_PERIODS = 8
_MOST_PERIODS = 5000
_STATIC_PERIOD_S = 1e-3


def tap(index: int) -> str:
    """Tap 0 is the stack's negative end, and tap n the top of cell n."""
    return f"tap{index}" if index else "0"


class Deck:
    """A netlist that starts with the cells, as ideal sources, and a source for each gate signal.

    A switch names its signal as `Spec.channels` does. Every value is in SI units.
    """

    def __init__(self, volts: list[float], channels: list[Channel], gates: list[Gates]) -> None:
        self.volts, self.cells, self.top = volts, len(volts), tap(len(volts))
        self.gates = gates
        self.steps = 1000  # the fewest in a period: enough to see a clamp conduct
        self._periods = _LEAST_PERIODS
        self._lines: list[str] = []
        self._wired: set[str] = set()
        self._signals = {
            signal: (pattern, 1 << bit)
            for channel, pattern in zip(channels, gates, strict=True)
            for bit, signal in enumerate(channel.signals)
        }
        self.freq_hz = max(channel.freq_hz for channel in channels) or 1 / _STATIC_PERIOD_S
        self.note("Cells")
        for n, cell_v in enumerate(volts, 1):
            self.part(f"Vcell{n}", tap(n), tap(n - 1), cell_v)

    def note(self, words: str) -> None:
        self._lines += ["", f"* {words}"]

    def part(self, *fields: str | float) -> None:
        self._lines.append(" ".join(f if isinstance(f, str) else f"{f:.9g}" for f in fields))

    def duty(self, signal: str) -> float:
        pattern, bit = self._signals[signal]
        high_u16 = pattern.on_u16 if pattern.on_mask & bit else 0
        return (high_u16 + (pattern.then_u16 if pattern.then_mask & bit else 0)) / FULL_U16

    def switching(self) -> int:
        """How many signals go both high and low."""
        return sum(0 < self.duty(signal) < 1 for signal in self._signals)

    def switch(self, name: str, a: str, b: str, signal: str, ohm: float = _IDEAL_OHM) -> None:
        self.part(f"S{name}", a, b, self._gate(signal), "0", f"switch_{name}")
        self.part(f".model switch_{name} sw vt=0.5 vh=0.1 ron={ohm:.9g} roff={_OPEN_OHM:g}")

    def diode(self, name: str, anode: str, cathode: str, drop_v: float, ohm: float = 0.0) -> None:
        """A constant drop. With a large one, it is a clamp."""
        self.part(f"Vdrop_{name}", anode, f"junction_{name}", max(drop_v - _JUNCTION_V, 0.0))
        self.part(f"D_{name}", f"junction_{name}", cathode, f"diode_{name}")
        self.part(f".model diode_{name} d {_JUNCTION} rs={ohm:.9g}")
        self.part(f"Ropen_{name}", anode, cathode, _OPEN_OHM)

    def core(self, name: str, henry: float, start_a: float = 0.0) -> None:
        """The magnetising inductance of an ideal transformer, as a winding of one turn sees it."""
        self.part(f"L{name}", name, "0", henry, f"ic={start_a:.9g}")
        self.part(f"R{name}", name, "0", _DAMPING * henry * self.freq_hz)

    def leakage(self, name: str, a: str, b: str, henry: float) -> None:
        self.part(f"L{name}", a, b, henry)
        self.part(f"R{name}", a, b, _DAMPING * henry * self.freq_hz)

    def winding(self, name: str, core: str, dot: str, end: str, turns: float = 1.0) -> None:
        self.part(f"E{name}", dot, end, core, "0", turns)
        self.part(f"F{name}", "0", core, f"E{name}", turns)

    def load(self, name: str, watts: float) -> None:
        """A constant load on the whole stack."""
        self.note(f"The {name}, fed from the stack")
        self.part(f"I{name}", self.top, "0", watts / sum(self.volts))

    def settle(self, time_constant_s: float) -> None:
        """Run for long enough that a transient this slow has died before the measurements."""
        periods = ceil(10 * time_constant_s * self.freq_hz) + _LEAST_PERIODS
        self._periods = min(max(self._periods, periods), _MOST_PERIODS)

    def text(self, title: str) -> str:
        period_s = 1 / self.freq_hz
        step_s, window_s = period_s / self.steps, _MEASURED_PERIODS * period_s
        ends_s = {
            "earlier": int(0.85 * self._periods) * period_s,
            "cell": self._periods * period_s,
        }
        lines = [
            f"* {title}",
            *self._lines,
            "",
            "* The mean current into each cell, taken twice to show that it has settled",
            f".options {_OPTIONS}",
            f".tran {step_s:.9g} {ends_s['cell'] + step_s:.9g} 0 {step_s:.9g} uic",
        ]
        for name, end_s in ends_s.items():
            window = f"from={end_s - window_s:.9g} to={end_s:.9g}"
            for n in range(1, self.cells + 1):
                lines.append(f".meas tran {name}{n} avg i(Vcell{n}) {window}")
        return "\n".join([*lines, ".end", ""])

    def _gate(self, signal: str) -> str:
        """The node of a signal: a source for each of its phases, in series."""
        node = f"gate_{signal}"
        if signal in self._wired:
            return node
        self._wired.add(signal)
        pattern, bit = self._signals[signal]
        if not (pattern.freq_hz and 0 < self.duty(signal) < 1):
            self.part(f"V{node}", node, "0", float(self.duty(signal) > 0))
            return node
        period_s = 1 / pattern.freq_hz
        edge_s = _EDGE_SHARE * period_s
        on_s, then_s = (period_s * u16 / FULL_U16 for u16 in (pattern.on_u16, pattern.then_u16))
        phases = (
            (pattern.on_mask, 0.0, on_s),
            (pattern.then_mask, on_s + pattern.gap_ns * 1e-9, then_s),
        )
        pulses = [(start_s, high_s) for mask, start_s, high_s in phases if mask & bit and high_s]
        nodes = [node, f"{node}_then"][: len(pulses)] + ["0"]
        for n, (start_s, high_s) in enumerate(pulses):
            times_s = start_s, edge_s, edge_s, max(high_s - edge_s, edge_s), period_s
            shape = " ".join(f"{time_s:.12g}" for time_s in times_s)
            self.part(f"V{nodes[n]}", nodes[n], nodes[n + 1], f"pulse(0 1 {shape})")
        return node
