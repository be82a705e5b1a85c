"""A bench run on the simulated machine: which pins move, and when."""

from contextlib import closing

import pytest

from evencell_sim import simulate
from evencell_sim.targets.linked import LinkedTarget
from rigs import Board


@pytest.mark.parametrize(("cell_mv", "later_mv"), [(0, 0), (4400, 0), (0, 26400)])
@pytest.mark.parametrize("drive_pins", [False, True])
def test_a_bench_run_moves_only_gate_pins_on_request_and_with_no_real_cells(
    drive_pins, cell_mv, later_mv
):
    gates, switches = set(), set()

    def look(*_):
        pins = board.simulated.pins()
        gates.add(board.switching())
        switches.update((pins.charge_on, pins.discharge_on, pins.precharge_on))

    with closing(Board("pico-dual-flyback-6s", [cell_mv] * 6)) as board:
        target = LinkedTarget("host", board.link, drive_pins)
        board.link.ask("BENCH pins" if drive_pins else "BENCH")
        board.sample.pack_mv = 0
        board.simulated.run(8)
        board.sample.pack_mv, cell_mv = later_mv, cell_mv or later_mv  # plugged in meanwhile
        board.simulated.run(0.2)
        result = simulate("demo", target=target, steps=["Rest for 30 s"], progress=look)
        assert result.soc_pct == simulate("demo", steps=["Rest for 30 s"]).soc_pct
        assert gates == {drive_pins and not cell_mv} and switches == {False}
        assert any("real cells" in note for note in result.notes) == bool(drive_pins and cell_mv)
        board.simulated.run(1.5)
        assert board.all_low()  # the host has gone quiet
        board.link.ask("BYE")
        assert board.run(5, cell_mv=[3700] * 6)["discharge_on"]


def test_a_bare_board_shows_its_gates_in_one_bench_run_after_another():
    with closing(Board("pico-dual-flyback-6s", [0] * 6)) as board:
        board.wiring.i2c.clear()
        for _ in range(2):
            board.link.ask("BENCH pins")
            board.simulated.run(8)
            seen, target = set(), LinkedTarget("host", board.link, True)
            keys = {"steps": ["Rest for 30 s"], "progress": lambda *_: seen.add(board.switching())}  # noqa: B023
            assert not simulate("demo", target=target, **keys).violations and True in seen
