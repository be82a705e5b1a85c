"""The PIO program on the simulated state machine: no image is needed."""

import ast
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_sim.builder.linker.merge import merge
from evencell_sim.builder.sources import board_sources
from evencell_sim.files.pins import MCUS
from evencell_sim.virtual.machine.peripherals import Peripherals
from evencell_sim.virtual.machine.sandbox import Sandbox
from rigs import Board
from support import gates


def pattern_output(width, padding):
    peripherals = Peripherals(MCUS["pico"], {})
    modules = peripherals.modules(None) | dict.fromkeys(
        ("gc", "os", "select", "sys", "time", "micropython")
    )
    sources = {
        name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): path.read_text()
        for name, path in board_sources().items()
    }
    sources["test"] = "from evencell_hal.ports.rp2 import PatternOutput\nmain = PatternOutput"
    text = ast.unparse(ast.fix_missing_locations(merge(sources, "test", [])))
    output = (
        Sandbox({"test.py": text}, modules, {})
        .run("test.py")
        .main(0, list(range(width)), padding, {})
    )
    return output, peripherals.sources[0]


@given(
    st.lists(
        st.tuples(st.integers(1, 8191), st.integers(1, 8191), st.floats(0.05, 0.6)),
        min_size=1,
        max_size=5,
    )
)
def test_phases_keep_their_length_and_dead_time_while_the_pattern_changes(patterns):
    output, machine = pattern_output(13, 21)
    for first, second, duty in patterns:
        output.stop()
        output.load(gates(40000, first, duty, 200, second, 1 - duty - 0.016))
        output.start()
        (_, before), (one, on), (_, gap), (two, then), (_, rest) = machine.period
        assert (one, two, before + on + gap + then + rest) == (first, second, 3125)
        assert on == pytest.approx(3125 * duty, abs=1.1)
    history = list(machine.history)[1:-1]
    assert all(mask == 0 and cycles >= 25 for mask, cycles in history[1::2])


def test_stopping_ends_low_and_may_be_repeated():
    output, machine = pattern_output(2, 9)
    output.load(gates(100000, 1, 0.25, 2500, 2, 0.25))
    for _ in range(3):
        output.start()
        assert [mask for mask, _ in machine.period] == [0, 1, 0, 2, 0]
        output.stop()
        output.stop()
        assert machine.period == [] and machine.registers["pins"] == 0


def test_a_pattern_that_does_not_fit_is_refused_not_truncated():
    with pytest.raises(ValueError, match="does not fit"):
        pattern_output(2, 9)[0].load(gates(10000, 1, 0.5))


def test_a_relay_settles_before_the_switch_starts():
    with closing(Board("pico-multi-flyback-3m", [12370, 13070, 13390])) as board:
        states = []
        for _ in range(150):
            board.simulated.run(0.1)
            states.append(tuple(g.running() for g in board.simulated.pins().gates))
    assert list(dict.fromkeys(states)) == [(False, False), (False, True), (True, True)]
