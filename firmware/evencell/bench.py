"""Lock-step runs: the host sends a configuration, then samples, and gets drives back."""

import gc
import json
import sys

from evencell.bms import Bms
from evencell.console import Console
from evencell.server import Server
from evencell_hal.compat import Json, const
from evencell_hal.loopback import LoopbackBoard
from evencell_hal.records import Sample

_MAX_CONFIG = const(24000)


def blank_sample(config: Json) -> Sample:
    return Sample(config["cells"], config["thermistors"], config["outputs"])


class Bench(Console):
    mode = "bench"

    def __init__(self) -> None:
        self._text = ""
        self.board = LoopbackBoard(Sample(0, 0, 0))

    def failed(self) -> None:
        self.board.off()

    def do_bench(self, argument: str) -> str:
        """Begin a new run."""
        self._text = ""
        return ""

    def do_config(self, argument: str) -> str:
        """One more piece of the configuration's JSON."""
        if len(self._text) + len(argument) > _MAX_CONFIG:
            raise ValueError("the configuration is too long")
        self._text += argument
        return ""

    def do_start(self, argument: str) -> str:
        """Boot a BMS from the pieces sent. Sending both again is a reset."""
        if hasattr(self, "bms"):
            del self.bms
        gc.collect()
        config, self._text = json.loads(self._text), ""
        self.bms = Bms(config)
        self.board = LoopbackBoard(blank_sample(config))
        return ""

    def do_tick(self, argument: str) -> str:
        elapsed_ms, _, sample = argument.partition(" ")
        self.board.receive(sample)
        self.board.drive(self.running().tick(self.board.sample(), int(elapsed_ms)))
        return self.board.reply


def serve() -> None:
    """Serve on standard input and output until the input ends."""
    server = Server(Bench(), sys.stdout.buffer.write)
    read = sys.stdin.buffer.read
    while byte := read(1):
        server.push(byte[0])
