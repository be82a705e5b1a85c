import pytest

from evencell_sim.targets import Target
from evencell_tools.pytest_plugin import Bench

BENCH = Bench("host", None, False)


def stand_in(name, note, run_share=None):
    """The firmware on the host, which says of itself what another target would."""
    target = Target()
    target.name, target.notes, target.run_share = name, [note], run_share
    return target


def test_the_bench_fails_on_an_outage_only_when_told_to():
    keys = {"steps": ["Charge at 25 A for 11 minutes"], "inverter": {"voltage_error_v": -5}}
    assert BENCH.run("solar", step_s=30, **keys).summary()["outages"]
    with pytest.raises(pytest.fail.Exception, match="charge-denied"):
        BENCH.run("solar", step_s=30, allow_outages=False, **keys)


def test_an_emulator_that_ran_without_pins_is_warned_of_in_its_own_words():
    with pytest.warns(UserWarning, match="only the BMS ran"):
        BENCH.run(steps=["Rest for 1 s"], target=stand_in("emulator", "only the BMS ran"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "run_share"), [("emulator", 1.0), ("host", None)])
def test_no_other_run_is_warned_of_whatever_its_notes_say(name, run_share):
    result = BENCH.run(steps=["Rest for 1 s"], target=stand_in(name, "lock-step.csv", run_share))
    assert "lock-step.csv" in result.notes
