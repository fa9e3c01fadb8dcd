"""Scores of an estimate against the true signal."""

import numpy as np

from bhtbp.problem import Array


def exact_support(support: Array, x: Array) -> bool:
    """Whether every state is right (equation 23)."""
    return bool(np.array_equal(support, x != 0))


def nmse(estimate: Array, x: Array) -> float:
    """‖x̂ − x‖² / ‖x‖² (equation 24)."""
    return float(np.sum((estimate - x) ** 2) / np.sum(x**2))


def mean_entropy(posterior: Array) -> float:
    """The discrete entropy of each row of an (n, n_d) array, in bits, averaged (Section V-A)."""
    logarithm = np.maximum(posterior, 1e-30)
    np.log(logarithm, out=logarithm)  # NumPy's log2 is several times slower
    return float(-np.einsum("ij,ij->i", posterior, logarithm).mean(dtype=np.float64) / np.log(2))
