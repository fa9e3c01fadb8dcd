"""Progress on standard error, shown only once work has taken a while."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_PATIENCE = 2.0  # seconds


@contextmanager
def progress(activity: str, steps: int = 1) -> Iterator[Callable[[], object]]:
    """Yields a function to call after each step. The clock runs during a long step too."""
    on_terminal = sys.stderr.isatty()
    # A log is spared the chatter, and keeps a refusal as its only line unless work was long.
    bar = tqdm(
        desc=activity,
        total=steps,
        bar_format=None if steps > 1 else "{desc}: {elapsed}",
        delay=_PATIENCE if on_terminal else 2 * _PATIENCE,
        mininterval=0.5 if on_terminal else 2 * _PATIENCE,
        miniters=0,
        smoothing=0,
        leave=not on_terminal,
    )
    finished = threading.Event()

    def tick() -> None:
        while not finished.wait(0.5):
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield bar.update
    finally:
        finished.set()
        clock.join()
        bar.close()
