"""The time of a log's rows. A simulated board can run many times as fast as its computer."""

from collections.abc import Callable
from time import monotonic

_FASTER = 1.5  # far past any crystal's error
_SLACK_S = 3.0  # a board counts whole seconds, and a save can hold its answer up


class LogClock:
    """Follows the board's clock once that has outrun ours, or the charge would not add up."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._start: tuple[float, float, int] | None = None  # ours, since 1970, and the board's
        self._is_fast, self._board_s, self._last_s = False, 0, 0.0

    def restart(self) -> None:
        self._start = None

    def time_s(self, now_s: float, board_s: int) -> float | None:
        """None while the board's clock, which is followed, has not moved on."""
        if self._start is None or board_s < self._board_s:
            self._start = (
                monotonic(),
                max(now_s, self._last_s + 1) if self._is_fast else now_s,
                board_s,
            )
        steady_s, began_s, first_s = self._start
        self._board_s = board_s
        if not self._is_fast and board_s - first_s > _FASTER * (monotonic() - steady_s) + _SLACK_S:
            self._is_fast = True
            self._say("This board's clock runs fast, as a simulated one can. The log follows it.")
        if not self._is_fast:
            self._last_s = now_s
        elif began_s + board_s - first_s > self._last_s:
            self._last_s = began_s + board_s - first_s
        else:
            return None
        return self._last_s
