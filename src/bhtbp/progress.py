"""One line of progress on a terminal, shown only once a solve has taken a while."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE = 2.0  # seconds
_INTERVAL = 0.25


class _Line:
    def __init__(self, activity: str, signals: int) -> None:
        self._activity, self._signals = activity, signals
        self._started = time.monotonic()
        self._due = self._started + _PATIENCE
        self._done = self._rounds = self._width = 0

    def count_round(self) -> None:
        self._rounds += 1
        self._show()

    def count_signal(self) -> None:
        self._done, self._rounds = self._done + 1, 0
        self._show()

    def clear(self) -> None:
        if self._width:
            print("\r", " " * self._width, "\r", sep="", end="", file=sys.stderr, flush=True)

    def _show(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        signals = f"{self._done} of {self._signals} signals done, " if self._signals > 1 else ""
        text = f"bhtbp {self._activity}: {signals}round {self._rounds}, {now - self._started:.0f} s"
        self._due, self._width = now + _INTERVAL, max(self._width, len(text))
        print("\r", text.ljust(self._width), sep="", end="", file=sys.stderr, flush=True)


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def reporting(activity: str, signals: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each signal."""
    line = _Line(activity, signals) if sys.stderr and sys.stderr.isatty() else None
    _line.set(line)
    try:
        yield line.count_signal if line else lambda: None
    finally:
        _line.set(None)
        if line:
            line.clear()


def count_round() -> None:
    """For solvers to call as they go."""
    if line := _line.get():
        line.count_round()
