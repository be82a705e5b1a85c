import pytest

from evencell_hal.records import Drive
from evencell_sim import load_scenario, simulate
from evencell_sim.world.world import World
from support import gates

Q1, Q2, ODD, EVEN = 1, 2, 0b011000, 0b100100


def taps(*numbers):
    return sum(1 << 5 + number for number in numbers)


def provoke(pattern=None, amps=0.0, seconds=1, link_share=1.0, **pack):
    world = World(load_scenario("demo", pack=pack))
    drive, world.link_share = Drive(1), link_share
    drive.charge_on = drive.discharge_on = True
    drive.gates = [pattern] if pattern else drive.gates
    for _ in range(seconds):
        world.step(drive, amps, 1.0)
    return {name for name, _ in world.violations.found}


BOTH = Q1 | Q2 | ODD | taps(3, 4)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (gates(40000, BOTH, 0.48, 200, ODD | taps(1, 2), 0.5), set()),
        (gates(40000, Q2 | ODD | taps(1, 2, 3), 0.4), {"short"}),
        (gates(40000, Q2 | EVEN | taps(1, 2), 0.4), {"short"}),
        (gates(40000, BOTH, 0.48, 20, ODD | taps(1, 2), 0.5), {"short"}),
        (gates(40000, BOTH, 0.48, 200, ODD | taps(1, 2), 0.512), {"short"}),
        (gates(40000, Q2 | ODD | taps(1, 2), 0.56), {"core-not-reset"}),
        (gates(40000, Q1, 0.55, 200, ODD | taps(1, 2), 0.43), {"core-not-reset"}),
        (gates(40000, Q1, 0.4), {"core-not-reset"}),
        (gates(40000, Q2 | ODD | taps(1, 2), 1.0), {"gate-left-high"}),
        (gates(4000, Q2 | ODD | taps(1, 2), 0.4), {"over-current"}),
        (gates(40000, Q2 | ODD | taps(1, 4), 0.4), {"over-voltage"}),
    ],
)
def test_harmful_gates_are_violations(pattern, expected):
    assert provoke(pattern) == expected


@pytest.mark.parametrize(
    ("amps", "pack", "expected"),
    [
        (4, {"soc_pct": 99}, "cell-over-voltage"),
        (-4, {"soc_pct": 0.5}, "cell-under-voltage"),
        (-9, {}, "cell-over-current"),
        (1, {"temperature_c": -10}, "cell-too-cold"),
        (-1, {"temperature_c": 70}, "cell-too-hot"),
    ],
)
def test_a_switch_left_closed_is_a_violation_only_after_the_delay(amps, pack, expected):
    assert provoke(amps=amps, seconds=2, **pack) == set()
    assert provoke(amps=amps, seconds=6, **pack) == {expected}


def test_a_sensor_that_reads_low_lets_a_cell_be_overcharged():
    result = simulate(
        "demo",
        policy="none",
        steps=["Charge at 2 A for 1 hour"],
        pack={"soc_pct": [90, 80, 80, 80, 80, 80]},
        sensors={"voltage_offset_mv": [-80, 0, 0, 0, 0, 0]},
    )
    assert [(v["name"], v["cell"]) for v in result.violations] == [("cell-over-voltage", 1)]


def test_closing_on_an_empty_load_capacitor_is_a_violation():
    assert provoke(link_share=0.0) == {"inrush"}
