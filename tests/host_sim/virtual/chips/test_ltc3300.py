"""The balancer model against known frames, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.ltc3300 import Ltc3300Chain, word

from .buses import SpiMaster

OFF = [0] * 6
BALANCING = [[3, 0, 0, 1, 0, 0], OFF]  # 0xC10 is 11 00 00 01 00 00


@pytest.fixture
def stack():
    """Two balancers, the bottom one running the datasheet's example."""
    master = SpiMaster(Ltc3300Chain, 2)
    master.send("A9 00 0F C1 02", "AF")
    return master


@pytest.mark.parametrize("known", ["C102", "000F", "C007", "800E", "003A", "AAAA", "FFF1", "9385"])
def test_balancer_crc_matches_known_words(known):
    assert word(int(known[:3], 16)) == bytes.fromhex(known)


def test_balancer_is_written_top_first_read_bottom_first_and_waits_for_execute(stack):
    stack.send("A9 00 3A 80 0E")
    assert stack.read("AA", 4) == "80 0E 00 3A"
    assert stack.chip.running() == BALANCING
    stack.send("AF")
    assert stack.chip.running() == [[2, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 3]]


def test_balancer_status_is_good_only_on_a_running_chip(stack):
    assert stack.read("AC", 4) == "93 85 00 0F"


@pytest.mark.parametrize("command", ["AE", "01"])
def test_balancer_stops_on_odd_parity_until_execute(stack, command):
    stack.send(command, "AC")
    assert stack.chip.running() == [OFF, OFF]
    stack.send("AF")
    assert stack.chip.running() == BALANCING


@pytest.mark.parametrize("data", ["", "C0 07", "C0 07 C0 07 C0 07", "FF FF C1 03"])
def test_balancer_bad_write_clears_the_stored_word_only(stack, data):
    stack.send("A9" + data)
    assert stack.read("AA", 4) == "00 0F 00 0F"
    assert stack.chip.running() == BALANCING
    stack.send("AF")
    assert stack.chip.running() == [OFF, OFF]


def test_balancer_watchdog_is_fed_only_at_its_own_address(stack):
    stack.now_s += 0.7
    stack.send("AC", then_s=0.7)
    stack.send("FF", then_s=0.04)
    assert stack.chip.running() == BALANCING
    stack.now_s += 0.01
    assert stack.chip.running() == [OFF, OFF]


@pytest.mark.parametrize(("first", "running"), [("AA", BALANCING), ("AE", [OFF, OFF])])
def test_balancer_restarts_after_its_watchdog_unless_suspended_first(stack, first, running):
    stack.now_s += 1.0
    stack.send(first, "A9 00 0F 00 0F")
    assert stack.chip.running() == running


def test_balancer_stops_when_overheated(stack):
    stack.chip.overheated = True
    assert stack.chip.running() == [OFF, OFF]
    assert stack.send("AC 00 00")[1:] == word(0x030)


def test_balancer_bus_faults_damage_the_reply(stack):
    stack.chip.corrupt_reads = 1
    assert [stack.read("AA", 4) for _ in range(2)] == ["C1 02 00 0E", "C1 02 00 0F"]
    stack.chip.stuck_miso = 0
    assert stack.read("AA", 4) == "00 00 00 00"


def test_balancer_brown_out_forgets_the_word(stack):
    stack.chip.brown_out()
    stack.send("AF")
    assert stack.chip.running() == [OFF, OFF]
