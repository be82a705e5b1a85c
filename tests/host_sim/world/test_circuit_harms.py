import pytest

from evencell_sim.files.board import load_board
from evencell_sim.studies.operating import Rig
from support import gates

OFF, RELAYS = gates(0, 0, 0), gates(0, 7, 1)


@pytest.mark.parametrize(
    ("board", "volts", "patterns", "expected"),
    [
        ("pico-shared-flyback-4s", [3.3] * 4, [gates(22200, 3, 0.5)], "short"),
        ("pico-shared-flyback-4s", [3.3] * 4, [gates(22200, 1, 0.75)], "core-not-reset"),
        ("pico-shared-flyback-4s", [3.3] * 4, [gates(22200, 1, 1)], "gate-left-high"),
        ("pico-forward-4s", [3.3] * 4, [gates(100000, 1, 0.92)], "over-voltage"),
        ("pico-forward-4s", [3.6, 3.6, 3.6, 2.5], [gates(100000, 1, 0.7)], "over-current"),
        ("pico-half-bridge-6s", [3.9] * 6, [gates(100000, 3, 0.2), OFF, OFF], "short"),
        (
            "pico-half-bridge-6s",
            [3.9] * 6,
            [gates(100000, 1, 0.25, 20, 2, 0.25), OFF, OFF],
            "short",
        ),
        (
            "pico-half-bridge-6s",
            [3.9] * 6,
            [gates(100000, 1, 0.49, 100, 2, 0.05), OFF, OFF],
            "over-current",
        ),
        (
            "pico-coaxial-3m",
            [12.0] * 3,
            [gates(50000, 1, 0.6), gates(5000, 1, 0.8), RELAYS],
            "core-not-reset",
        ),
        (
            "pico-coaxial-3m",
            [11.0] * 3,
            [gates(50000, 1, 0.45), gates(5000, 1, 0.99), RELAYS],
            "over-current",
        ),
        ("pico-multi-flyback-3m", [12.0] * 3, [gates(50000, 1, 0.55), RELAYS], "core-not-reset"),
        ("pico-multi-flyback-3m", [12.0] * 3, [gates(50000, 1, 0.3), OFF], "core-not-reset"),
        ("pico-passive-12s", [4.1] * 12, [gates(0, 0xFFF, 1)], "over-heat"),
    ],
)
def test_harmful_gates_are_noticed(board, volts, patterns, expected):
    loaded = load_board(board)
    flow = Rig(loaded, loaded.default_cell()).circuit.at(patterns, volts)
    assert expected in {name for name, _, _ in flow.harms}
