"""A user's matrix file, read as `bhtbp recover` reads it."""

from functools import lru_cache

from bhtbp import validation
from bhtbp.cli import reading
from bhtbp.problem import Matrix


def read(source: str, *_: object) -> Matrix:
    return _read(source)


@lru_cache(maxsize=1)
def _read(source: str) -> Matrix:
    return validation.checked_matrix(reading.read(source, "phi", None))
