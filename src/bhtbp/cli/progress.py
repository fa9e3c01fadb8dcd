"""A line on standard error now and then, once work has taken a while."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 4.0  # seconds; a refusal stays the only line, unless the work was long


@contextmanager
def progress(
    activity: str, steps: int = 1, on_terminal: bool = True
) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each step. The clock runs during a long step too."""
    finished, started, done = threading.Event(), time.monotonic(), 0

    def advance() -> None:
        nonlocal done
        done += 1

    def tick() -> None:
        while not finished.wait(max(_PATIENCE, (time.monotonic() - started) / 4)):
            share = f"{done}/{steps} signals, " if steps > 1 else ""
            print(f"{activity}: {share}{time.monotonic() - started:.0f} s", file=sys.stderr)

    clock = threading.Thread(target=tick, daemon=True)
    if on_terminal or not sys.stderr.isatty():
        clock.start()
    try:
        yield advance
    finally:
        finished.set()
        if clock.is_alive():
            clock.join()
