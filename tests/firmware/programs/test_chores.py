"""When the work between two ticks is done, on a clock that only that work moves."""

from collections import deque
from operator import add, sub
from types import SimpleNamespace

from evencell.programs.chores import Chores
from evencell.programs.runtime import Terminal
from evencell_hal.link import frame

TICK_MS = 100
# About what each takes on an emulated Pico with 48 cells. The save's time is assumed.
SCAN_MS, SAVE_MS, JOB_MS, STATUS_MS = 16, 45, 50, 48


def nothing(*_):
    return 0


class Loop:
    """A live board's loop, with its port, board and console."""

    ticks_add, ticks_diff = staticmethod(add), staticmethod(sub)
    limit_garbage = free_bytes = lead_ms = catch_up = staticmethod(nothing)
    write_piece = staticmethod(len)

    def __init__(self, has_jobs):
        self.now_ms, self.done, self.incoming = 0, [], deque()
        bms = SimpleNamespace(
            defer=lambda: [lambda: self.work("job", JOB_MS)] * has_jobs,
            readings=SimpleNamespace(cell_mv=[]),
            health=SimpleNamespace(check=nothing),
            balancer=SimpleNamespace(renew_dropped=nothing),
            estimator=SimpleNamespace(ready=True),
        )
        self.controller = SimpleNamespace(bms=bms, has_saved=False)
        self.terminal = Terminal(self, self)
        self.chores = Chores(self, self, self.controller, self.terminal)

    def ticks_ms(self):
        return self.now_ms

    def collect(self):
        self.now_ms += 5

    def sleep_ms(self, time_ms):
        self.now_ms += time_ms

    def read_byte(self, timeout_ms):
        if self.incoming and self.incoming[0][0] < self.now_ms + timeout_ms:
            time_ms, byte = self.incoming.popleft()
            self.now_ms = max(self.now_ms, time_ms)
            return byte
        self.now_ms += timeout_ms
        return -1

    def ask(self, number, request, after_ms):
        self.incoming += [(self.now_ms + after_ms, byte) for byte in frame(number, request)]

    def work(self, name, time_ms):
        self.done.append(name)
        self.now_ms += time_ms
        return name

    def do_status(self, _):
        return self.work("status", STATUS_MS)

    def do_quick(self, _):
        return self.work("quick", 1)

    def tick(self, saves=False):
        """Returns how long it took."""
        began_ms = self.now_ms
        self.now_ms += SCAN_MS
        self.chores.allow_collecting()
        self.controller.has_saved = saves
        self.now_ms += SAVE_MS * saves
        deadline_ms = self.chores.run(TICK_MS, TICK_MS, began_ms + TICK_MS)
        self.terminal.talk(max(deadline_ms, self.now_ms + 2))  # even a late tick listens
        return self.now_ms - began_ms


def polled(loop, ticks, saves):
    """A status request comes late in every third tick."""
    for number in range(ticks):
        if number % 3 == 0:
            loop.ask(number + 1, "STATUS", 0 if number == 0 else 90)
        yield loop.tick(saves(number))


def test_a_save_shares_its_tick_with_no_job_and_no_request():
    loop = Loop(has_jobs=True)
    took_ms = list(polled(loop, 90, lambda number: number % 7 == 6))
    assert max(took_ms[1:]) == TICK_MS  # the first request's time is not yet known
    assert loop.done.count("status") >= 29 and loop.done.count("job") >= 30


def test_jobs_and_requests_go_on_even_if_every_tick_saves():
    loop = Loop(has_jobs=True)
    list(polled(loop, 90, lambda _: True))
    # Nine seconds, at twice the pace at which a monitor asks.
    assert loop.done.count("status") >= 18 and loop.done.count("job") >= 30


def test_a_quick_request_does_not_let_a_slow_one_overrun_its_tick():
    loop, took_ms = Loop(has_jobs=False), []
    for number, (request, after_ms) in enumerate([("STATUS", 0), ("QUICK", 0), ("STATUS", 90)], 1):
        loop.ask(number, request, after_ms)
        took_ms += [loop.tick(), loop.tick()]
    assert loop.done == ["status", "quick", "status"] and max(took_ms) == TICK_MS
