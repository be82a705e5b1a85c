import random

import pytest

from evencell.console.server import Server
from evencell.programs.bench import Bench
from evencell_hal.link import frame, unframe
from evencell_sim import LinkError, simulate
from evencell_sim.link import Link
from evencell_sim.targets.linked import LinkedTarget
from evencell_sim.targets.micropython import PipeStream, micropython_process
from support import need_micropython


class NoisyWire:
    def __init__(self, rate):
        self.random, self.rate, self.damaged = random.Random(1), rate, 0
        self.replies = bytearray()
        self.server = Server(Bench(), lambda data: self.replies.extend(self.damage(data)))

    def damage(self, data):
        for byte in data:
            if self.random.random() < self.rate:
                self.damaged += 1
                yield from self.random.randbytes(self.random.randrange(3))
            else:
                yield byte

    def write(self, data):
        for byte in self.damage(data):
            self.server.push(byte)

    def read(self, timeout_s):
        data, self.replies[:] = bytes(self.replies), b""
        return data


def test_lost_and_garbled_bytes_do_not_change_a_run():
    wire, steps = NoisyWire(0.002), ["Discharge at 2 A for 5 minutes"]
    noisy = simulate("demo", steps=steps, target=LinkedTarget("host", Link(wire, "wire", 0.002)))
    assert wire.damaged > 50
    assert noisy.summary() == simulate("demo", steps=steps).summary()


@pytest.mark.parametrize(
    ("code", "words"),
    [("import time; time.sleep(60)", "no answer"), ("raise OSError('gone')", "link closed")],
)
def test_a_dead_peer_is_an_error(code, words):
    need_micropython()
    with micropython_process(code) as process, pytest.raises(LinkError, match=words):
        Link(PipeStream(process), "peer", 0.1, 1.5).ask("HELLO")


@pytest.mark.parametrize(
    ("word", "length", "heard"), [("OK", 20, True), ("OK", 60, False), ("NO", 20, False)]
)
def test_a_slow_reply_is_awaited_but_not_for_ever(monkeypatch, word, length, heard):
    class Trickle:
        """The head of a reply at once, and then a byte a second."""

        now_s, left = 0.0, b""

        def write(self, data):
            self.left = self.left or frame(unframe(data.strip())[1], f"{word} {'x' * length}")

        def read(self, timeout_s):
            count = 1 if self.now_s else self.left.index(b"x")
            data, self.left, self.now_s = self.left[:count], self.left[count:], self.now_s + 1
            return data

    stream = Trickle()
    monkeypatch.setattr("evencell_sim.link.monotonic", lambda: stream.now_s)
    link = Link(stream, "slow", retry_s=2, patience_s=10)
    if heard:
        assert link.ask("STATUS") == "x" * length and stream.now_s > 30
    else:
        with pytest.raises(LinkError, match="no answer"):
            link.ask("STATUS")
        assert stream.now_s == (40 if word == "OK" else 10)
