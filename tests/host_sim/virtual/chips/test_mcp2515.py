"""The CAN controller model against known frames, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.mcp2515 import Mcp2515

from .buses import SpiMaster


def can_node(crystal_mhz=8, cnf="00 91 01", control="00", acknowledged=True):
    """Buffer n holds identifier n with no data."""
    node = SpiMaster(Mcp2515, crystal_mhz * 1_000_000)
    node.chip.acknowledged = acknowledged
    node.send("02 28" + bytes.fromhex(cnf)[::-1].hex(), "02 0F" + control)
    node.send("40 00 00 00 00 00", "42 00 20 00 00 00", "44 00 40 00 00 00")
    return node


def test_can_reset_is_deaf_until_it_settles_in_configuration_mode():
    node = can_node()
    node.send("C0", then_s=4e-3)
    node.send("02 2A 15", then_s=1e-3)
    assert node.read("03 0E", 2) == "80 87"
    assert node.read("03 28", 3) == "00 00 00"


@pytest.mark.parametrize(
    ("crystal_mhz", "cnf", "heard"),
    [
        (8, "00 91 01", True),
        (16, "40 E5 83", True),
        (16, "00 B5 01", True),
        (16, "00 F0 86", True),
        (16, "00 91 01", False),
        (8, "00 92 00", False),  # the right rate, but one quantum after the sample point
    ],
)
def test_can_frame_is_heard_only_at_500_kbit(crystal_mhz, cnf, heard):
    node = can_node(crystal_mhz, cnf)
    node.send("40 6A A0 00 00 02 12 34", "81", then_s=1e-3)
    assert node.chip.sent == [(0x355, b"\x12\x34")] * heard
    assert node.read("A0") == ("08" if heard else "04")


def test_can_frame_carries_an_extended_identifier():
    node = can_node()
    node.send("42 C7 EA 50 E5 01 07", "82", then_s=1e-3)
    assert node.chip.sent == [(0x18FE50E5, b"\x07")]


def test_can_bit_timing_is_locked_outside_configuration_mode():
    node = can_node()
    node.send("02 28 07 07 07")
    assert node.read("03 28", 3) == "01 91 00"


def test_can_bit_modify_overwrites_a_register_that_lacks_it():
    node = can_node()
    node.send("05 2B 0F FF", "05 31 0F FF")
    assert (node.read("03 2B"), node.read("03 31")) == ("0F", "FF")


@pytest.mark.parametrize(
    ("frames", "order"),
    [(["87"], [2, 1, 0]), (["81", "82", "84"], [0, 2, 1]), (["02 40 03", "87"], [1, 2, 0])],
)
def test_can_buffers_go_by_priority_then_highest_number(frames, order):
    node = can_node()
    node.send(*frames, then_s=1e-3)
    assert [identifier for identifier, _ in node.chip.sent] == order


def test_can_frame_waits_for_normal_mode():
    node = can_node(control="80")
    node.send("81", then_s=1.0)
    assert node.chip.sent == []
    node.send("05 0F E0 00", then_s=1e-3)
    assert node.chip.sent == [(0, b"")]


def test_can_frame_nobody_hears_repeats_and_holds_up_a_mode_change():
    node = can_node(acknowledged=False)
    node.send("81", "02 0F 80", then_s=3600.0)
    assert [node.read("03" + at) for at in ("0E", "1C", "2D", "30")] == ["00", "80", "15", "18"]
    node.chip.acknowledged = True
    node.now_s += 1e-3
    assert node.chip.sent == [(0, b"")]
    assert (node.read("03 0E"), node.read("03 1C")) == ("80", "7F")


def test_can_one_shot_tries_once():
    node = can_node(control="08", acknowledged=False)
    node.send("81", then_s=1.0)
    assert (node.read("A0"), node.read("03 1C")) == ("00", "08")


@pytest.mark.parametrize(("abort", "status"), [("05 30 08 00", "50"), ("05 0F 10 10", "00")])
def test_can_abort_frees_buffers(abort, status):
    node = can_node(acknowledged=False)
    node.send("81", "86", abort, then_s=1e-3)
    assert node.read("A0") == status


def test_can_abort_spares_the_frame_on_the_wire_and_lasts_until_cleared():
    node = can_node()
    node.send("87", "05 0F 10 10", then_s=1e-3)
    node.send("81", then_s=1e-3)
    assert node.chip.sent == [(2, b"")]
    node.chip.sent.clear()
    node.send("05 0F 10 00", "81", then_s=1e-3)
    assert node.chip.sent == [(0, b"")]


def test_can_brown_out_drops_pending_frames():
    node = can_node(acknowledged=False)
    node.send("87")
    node.chip.brown_out()
    assert (node.read("A0"), node.read("03 0E")) == ("00", "80")
