from hypothesis import given
from hypothesis import strategies as st

from evencell_hal.link import MAX_LINE, LineBuffer, frame, unframe
from evencell_hal.loopback import read_drive, read_sample, write_drive, write_sample
from evencell_hal.records import Drive, Sample


def lines(data):
    buffer = LineBuffer()
    return [line for byte in data if (line := buffer.push(byte))]


def test_a_frame_is_one_readable_line():
    assert frame(7, "HELLO").startswith(b"\nEC1 7 HELLO *")
    assert unframe(lines(frame(7, "HELLO"))[0]) == (b"EC1", 7, "HELLO")


def test_every_lost_or_changed_byte_is_noticed():
    line = frame(12, "TICK 100 3700,3701").strip()
    for at in range(len(line)):
        assert unframe(line[:at] + line[at + 1 :]) is None
        for bit in range(8):
            assert unframe(line[:at] + bytes([line[at] ^ 1 << bit]) + line[at + 1 :]) is None


@given(st.binary(max_size=3 * MAX_LINE), st.integers(1, 20))
def test_a_frame_gets_through_after_any_noise(noise, repeats):
    assert unframe(lines(noise * repeats + frame(3, "STATUS"))[-1]) == (b"EC1", 3, "STATUS")


@given(st.lists(st.integers(-70000, 70000), min_size=13, max_size=13))
def test_records_cross_the_link_whole(numbers):
    sent, got = Sample(3, 1, 1), Sample(3, 1, 1)
    sent.cell_mv, sent.live_mv, sent.has_live = numbers[:3], numbers[3:6], 1
    sent.cell_dc, sent.output_ma = numbers[6:7], numbers[7:8]
    sent.pack_ma, sent.pack_mv, sent.link_mv, sent.age_ms, sent.open_tap = numbers[8:]
    read_sample(write_sample(sent), got)
    assert vars(got) == vars(sent)

    drive, copy = Drive(1), Drive(1)
    drive.gates[0].set(*numbers[:6])
    drive.charge_on, drive.frames = True, [(0x351, b"\x00\xff")]
    read_drive(write_drive(drive), copy)
    assert vars(copy.gates[0]) == vars(drive.gates[0])
    assert (copy.charge_on, copy.discharge_on, copy.frames) == (True, False, drive.frames)
