"""Ways round protection and memory that must stay shut."""

from contextlib import closing

import pytest

from evencell_sim import InputError, simulate
from rigs import Board
from support import Rig

NAME, UNEVEN = "pico-dual-flyback-6s", [3650, 3700, 3700, 3700, 3700, 3750]


def test_a_pulse_ends_for_good():
    rig = Rig(UNEVEN, policy="none")
    rig.bms.balancer.pulse(0, [0, 0, 0, 0, 0, -1])
    running = [bool(rig.run(0.5)) and rig.balancing for _ in range(160)]
    assert running[0] and not any(running[5:])


def test_a_cell_past_its_limit_at_boot_never_sees_a_closed_switch():
    rig = Rig(4400)
    assert [row[0] for row in rig.bms.events.since(0) if row[1:3] == ["cell_over", "trip"]] == [0]


def test_an_overload_that_resets_the_board_each_time_still_latches():
    resets = [{"kind": "reset", "at_s": 6 * n} for n in range(1, 6)]
    result = simulate(
        "demo", steps=["Rest for 80 s"], fault=[{"kind": "overload", "for_s": 40}, *resets]
    )
    assert ["discharge_current", "latched", 0] in result.status["faults"]


def test_new_wiring_does_not_inherit_leave_to_balance():
    with (
        closing(Board(NAME)) as old,
        closing(Board("pico-half-bridge-6s", settings={"balancing": False})) as new,
    ):
        old.link.ask('SET {"balancing":true,"restart_s":5}')
        old.run(1)
        new.simulated.files |= {k: v for k, v in old.simulated.files.items() if "settings" in k}
        new.simulated.interrupt("reset")
        assert not new.run(2)["enabled"]


@pytest.mark.parametrize(
    "change",
    [
        '"cell_over_warn_mv":365',
        '"stale_delay_ms":9000',
        '"current_offset_ma":4000',
        '"channel1_gain_ppm":-30000',
    ],
)
def test_settings_that_would_blind_protection_are_refused(change):
    with closing(Board(NAME)) as board, pytest.raises(InputError):
        board.link.ask(f"SET {{{change}}}")
