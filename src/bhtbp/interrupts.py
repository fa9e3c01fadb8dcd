"""Keep Ctrl-C working during a call that does not return to Python for a long time."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def in_own_thread(function: Callable[..., T], *arguments: Any) -> T:
    """The caller only waits, and so sees Ctrl-C at once. The call is then left to end by itself."""
    outcome: list[Any] = []
    ended = threading.Event()

    def call() -> None:
        try:
            outcome.extend([function(*arguments), None])
        except BaseException as error:
            outcome.extend([None, error])
        ended.set()

    threading.Thread(target=call, daemon=True).start()
    while not ended.wait(0.1):
        pass
    if outcome[1] is not None:
        raise outcome[1]
    result: T = outcome[0]
    return result
