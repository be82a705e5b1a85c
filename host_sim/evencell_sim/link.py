"""The host's end of the serial link: send a request until its reply comes, or give up."""

import json
import re
from collections.abc import Callable
from random import randrange
from time import monotonic
from typing import Any, Protocol

from evencell_hal.link import VERSION, frame, unframe
from evencell_sim.errors import InputError, LinkError

_MAX_REPLY = 100_000
_REPLY = re.compile(rb"\s*" + VERSION + rb" \d+ OK")
_SLOW_REPLY = 4  # times the patience, for a board that is visibly answering


class Stream(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, or nothing after the timeout. Raises OSError once closed."""


class Link:
    """Times are on `clock`, which for an emulated board is its own."""

    def __init__(
        self,
        stream: Stream,
        name: str,
        retry_s: float = 0.5,
        patience_s: float = 10.0,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self.stream, self.name, self._clock = stream, name, clock or monotonic
        self.retry_s, self.patience_s = retry_s, patience_s
        self._sequence = randrange(1, 9000)  # unlike that of the program that had the port before
        self._pending, self._give_up_s = b"", 0.0
        self.chatter = ""  # the last line from the peer that was not a frame

    def ask(self, text: str) -> str:
        """Return the reply. A refusal is an InputError, and silence a LinkError."""
        self._sequence = self._sequence % 9999 + 1
        request, self._give_up_s = frame(self._sequence, text), self._clock() + self.patience_s
        latest_s = self._clock() + _SLOW_REPLY * self.patience_s
        try:
            while self._clock() < self._give_up_s:
                self.stream.write(request)
                reply = self._await_reply(latest_s)
                if reply is not None:
                    verdict, _, rest = reply.partition(" ")
                    if verdict != "OK":
                        raise InputError(rest)
                    return rest
        except OSError as error:
            raise LinkError(f"{self.name}: the link closed ({self.chatter or error})") from None
        said = f"; it last said {self.chatter!r}" if self.chatter else ""
        raise LinkError(f"{self.name}: no answer in {self.patience_s:g} s{said}")

    def ask_json(self, text: str) -> Any:
        return json.loads(self.ask(text))

    def _await_reply(self, latest_s: float) -> str | None:
        deadline_s = min(self._give_up_s, self._clock() + self.retry_s)
        while (left_s := deadline_s - self._clock()) > 0:
            if data := self.stream.read(left_s):  # do not talk over a slow reply
                if _REPLY.match(self._pending + data):  # nor give up on one
                    self._give_up_s = min(latest_s, self._clock() + self.patience_s)
                deadline_s = min(self._give_up_s, max(deadline_s, self._clock() + self.retry_s))
            *lines, rest = (self._pending + data).split(b"\n")
            self._pending, again = rest[-_MAX_REPLY:], False
            for line in filter(None, (line.strip(b"\r") for line in lines)):
                parts = unframe(line)
                if parts is None:
                    if VERSION not in line:
                        self.chatter = line.decode("ascii", "replace").strip()[:200]
                elif parts[0] != VERSION:
                    raise LinkError(f"{self.name}: speaks {parts[0]!r}; flash it with this release")
                elif parts[1] == self._sequence and parts[2].startswith(("OK", "ERROR")):  # no echo
                    return parts[2]
                else:
                    again = again or parts[2] == "AGAIN"
            if again:
                break
        return None
