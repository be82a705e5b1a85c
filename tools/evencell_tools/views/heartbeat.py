"""Shows that slow work goes on, in whole lines that suit a terminal and a log alike."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from time import monotonic

from evencell_tools.views.output import clock

_BEAT_S = 15.0


@contextmanager
def heartbeat(say: Callable[[str], None]) -> Iterator[None]:
    began_s, ended = monotonic(), Event()

    def beat() -> None:
        while not ended.wait(_BEAT_S):
            say(f"  still at work, after {clock(round(monotonic() - began_s))}")

    thread = Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
