"""The library needs only NumPy, SciPy and numba. What needs more says so by name."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def requiring(package: str, purpose: str) -> Iterator[None]:
    """Around an import."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = f"{purpose} needs the package {package} ({error}): pip install {package}"
        raise ModuleNotFoundError(message, name=error.name) from None
