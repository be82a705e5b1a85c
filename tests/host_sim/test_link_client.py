import random

import pytest

from evencell.bench import Bench
from evencell.server import Server
from evencell_sim import LinkError, simulate
from evencell_sim.targets.link import Link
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
