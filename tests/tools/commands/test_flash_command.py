"""What `flash` says, with a stand-in for the copy. The emulators' tests do the copying."""

import time

import pytest

from evencell_sim.files.board import load_board
from evencell_tools.cli import run
from evencell_tools.commands import options
from evencell_tools.device import flasher
from evencell_tools.views import heartbeat
from rigs import served

BOARD = "pico-dual-flyback-6s"
SWITCH_ON = "evencell config balancing=true"


@pytest.fixture
def flashed(monkeypatch, capsys):
    """The lines that `flash` prints for a board that comes back on this port."""

    def lines(port, copying_s=0.0):
        monkeypatch.setattr(options, "bundle_for", lambda name, *_: (load_board(name), {}))
        monkeypatch.setattr(flasher, "flash", lambda *_: time.sleep(copying_s) or port)
        assert run(["flash", "--board", BOARD, "--port", port]) == 0
        return capsys.readouterr().out.splitlines()

    return lines


def test_a_slow_flash_shows_in_a_log_that_it_is_at_work(flashed, monkeypatch, tmp_path):
    monkeypatch.setattr(heartbeat, "_BEAT_S", 0.01)
    first, second, *_ = flashed(str(tmp_path / "gone"), copying_s=0.3)
    assert "Building the firmware." in (first, second) and "still at work" in first + second


def test_a_board_that_cannot_be_asked_is_still_told_of_its_balancer(flashed, tmp_path):
    last = flashed(str(tmp_path / "gone"))[-1]
    assert "starts switched off" in last and SWITCH_ON in last


@pytest.mark.slow
def test_flash_ends_with_whether_the_balancer_is_on(flashed):
    with served() as port:
        assert flashed(port)[-1] == "The balancer is switched on."
        assert run(["config", "--port", port, "balancing=false"]) == 0
        last = flashed(port)[-1]
    assert last.startswith("The balancer is switched off") and SWITCH_ON in last
