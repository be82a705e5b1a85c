"""Finding a board again after a reset. The emulators' tests do the copying."""

from types import SimpleNamespace

import pytest

from evencell_sim import InputError
from evencell_sim.targets import serial_port
from evencell_tools.device import flasher
from rigs import served


def usb(device, serial_number, vid=0xF055):
    return SimpleNamespace(device=device, serial_number=serial_number, vid=vid)


NEIGHBOUR = usb("COM9", "3061376D3436")
RENAMES = {
    "Windows": (usb("COM4", "335E37553437"), usb("COM7", "335E37553437")),
    "Windows, with no number for a composite device": (usb("COM4", None), usb("COM7", "335E")),
    "macOS": (usb("/dev/cu.usbmodem335E2", "335E"), usb("/dev/cu.usbmodem335E1", "335e")),
    "Linux": (usb("/dev/ttyACM0", "335E"), usb("/dev/ttyACM1", "335E")),
    "the same name": (usb("COM4", "335E"), usb("COM4", "335E")),
}


@pytest.mark.parametrize(("before", "after"), RENAMES.values(), ids=RENAMES)
def test_a_board_is_found_under_its_new_name_and_no_other_is_taken_for_it(
    before, after, monkeypatch
):
    ports = [NEIGHBOUR, before, usb("COM1", None, None)]
    monkeypatch.setattr(serial_port, "comports", lambda: ports)
    board = serial_port.Whereabouts(before.device)
    assert board.find() == before.device
    ports.remove(before)
    with pytest.raises(InputError, match="not back on USB"):
        board.find()
    ports += [usb("COM12", "0001", 0x0403), after]
    assert board.find() == after.device


def test_another_board_that_is_plugged_in_meanwhile_is_not_taken(monkeypatch):
    ports = [usb("COM4", "335E")]
    monkeypatch.setattr(serial_port, "comports", lambda: ports)
    board = serial_port.Whereabouts("com4")
    ports[:] = [NEIGHBOUR]
    with pytest.raises(InputError):
        board.find()


@pytest.mark.slow
def test_flash_ends_on_the_port_that_the_board_came_back_on(monkeypatch):
    ports = [usb("COM4", "335E")]
    monkeypatch.setattr(serial_port, "comports", lambda: ports)
    board = serial_port.Whereabouts("COM4")
    with served("demo", "--tcp", 0) as port:
        ports[:] = [usb(port, "335E")]
        assert flasher.await_firmware(board, 10) == port


def test_a_clone_with_the_same_serial_number_is_not_taken(monkeypatch):
    ports = [usb("COM4", "E660"), usb("COM5", "E660")]
    monkeypatch.setattr(serial_port, "comports", lambda: ports)
    board = serial_port.Whereabouts("COM4")
    del ports[0]
    with pytest.raises(InputError):
        board.find()
    ports.append(usb("COM6", "E660"))
    assert board.find() == "COM6"
