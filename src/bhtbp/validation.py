"""Checks of what callers pass to `recover`. Each failure is a ValueError that names the cause."""

from typing import Any

import numpy as np
from scipy import sparse

from bhtbp.problem import Array, Matrix

MAX_LENGTH = 2**24  # rows or columns
MAX_ENTRIES = 2**27  # stored entries


def check_size(name: str, shape: tuple[int, ...], entries: int) -> None:
    if max(shape, default=0) > MAX_LENGTH or entries > MAX_ENTRIES:
        raise ValueError(
            f"{name} is {' × '.join(map(str, shape))} with {entries:,} stored entries; the limits "
            f"are {MAX_LENGTH:,} rows or columns and {MAX_ENTRIES:,} entries"
        )


def checked_matrix(phi: Any) -> Matrix:
    """phi in float64, dense or as a canonical CSC array. The caller's object is never changed."""
    phi = phi if sparse.issparse(phi) else _as_array("phi", phi)
    if phi.ndim != 2 or 0 in phi.shape:
        raise ValueError(f"phi must be a matrix with rows and columns, not of shape {phi.shape}")
    check_size("phi", phi.shape, phi.size)
    if sparse.issparse(phi):
        phi = sparse.csc_array(phi, copy=True)
        phi.check_format(full_check=True)  # the compiled code trusts the indices
        phi.data = _as_finite_reals("phi", phi.data)
        phi.sum_duplicates()
        phi.eliminate_zeros()
    else:
        phi = _as_finite_reals("phi", phi)
    if not (phi.nnz if sparse.issparse(phi) else phi.any()):
        raise ValueError("phi is all zeros")
    return phi


def checked_measurements(z: Any, shape: tuple[int, int]) -> Array:
    """z as a float64 vector that fits a matrix of this shape."""
    z = _as_array("z", z.toarray() if sparse.issparse(z) else z)
    if z.ndim > 2 or (z.ndim == 2 and 1 not in z.shape):
        raise ValueError(f"z must be one vector, not of shape {z.shape}")
    if z.size != shape[0]:
        hint = "; it seems that phi is transposed" if z.size == shape[1] else ""
        raise ValueError(f"phi is {shape[0]} × {shape[1]}, but z has {z.size} values{hint}")
    return _as_finite_reals("z", z).ravel()


def _as_array(name: str, value: Any) -> Array:
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values")
    try:
        return np.asarray(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is not a rectangular array of numbers") from None


def _as_finite_reals(name: str, values: Array) -> Array:
    if values.dtype.kind == "c":
        raise ValueError(f"{name} has complex values; only real ones are supported")
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold numbers, not values of type {values.dtype}")
    values = np.ascontiguousarray(values, dtype=np.float64)
    if not np.isfinite(values).all():
        raise ValueError(
            f"{name} has NaN or infinite values ({np.sum(~np.isfinite(values))} of them)"
        )
    return values
