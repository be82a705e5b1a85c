"""The serial commands that read and change a running BMS."""

import json
import sys

from evencell import __version__
from evencell.bms import Bms
from evencell.status import status


class Console:
    mode = ""
    bms: Bms

    def interrupt(self) -> None:
        """A Ctrl-C arrived."""

    def failed(self) -> None:
        """A command raised an error."""

    def do_hello(self, argument: str) -> str:
        return json.dumps({"firmware": __version__, "mode": self.mode, "platform": sys.platform})

    def do_status(self, argument: str) -> str:
        return json.dumps(status(self.running()))

    def do_events(self, argument: str) -> str:
        return json.dumps(self.running().events.since(int(argument or "0")))

    def running(self) -> Bms:
        if not hasattr(self, "bms"):
            raise ValueError("no BMS is running: send CONFIG and START first")
        return self.bms
