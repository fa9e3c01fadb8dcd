"""The library needs only NumPy, SciPy and numba. What needs more says so by name."""

from importlib import import_module
from types import ModuleType


def required(module: str, distribution: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != module.partition(".")[0]:
            raise
        message = f"{purpose} needs the package {distribution}: pip install {distribution}"
        raise ModuleNotFoundError(message, name=error.name) from None
