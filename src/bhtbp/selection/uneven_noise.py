"""Noise that grows with the measurement, as in counts and pooled tests."""

import math

import numpy as np

from bhtbp.problem import Array

_SIGNIFICANT = 3.5  # deviations
_WORTHWHILE = 10.0  # nats
_FLOORS = np.geomspace(1e-3, 1, 7)  # of z's root mean square


def levels(z: Array, residual: Array, fitted: int) -> Array | None:
    """Each row's noise level, if the residual clearly grows as √(floor² + |z|²) for some floor.
    `fitted` is how many unknowns went into the fit."""
    sizes, errors = np.abs(z), np.abs(residual)
    is_large, is_off = sizes > np.median(sizes), errors > np.median(errors)
    shares = is_large.mean(), is_off.mean()
    spread = math.sqrt(shares[0] * (1 - shares[0]) * shares[1] * (1 - shares[1]) / z.size)
    if not (is_large & is_off).mean() - shares[0] * shares[1] > _SIGNIFICANT * spread:
        return None

    def log_likelihood(own: Array) -> float:
        return -float(np.log(own).sum() + z.size / 2 * np.log(np.mean((errors / own) ** 2)))

    best = max((np.hypot(floor, sizes) for floor in _FLOORS), key=log_likelihood)
    if log_likelihood(best) < log_likelihood(np.ones(z.size)) + _WORTHWHILE:
        return None
    # Rows that the fit leaves out, or that measured nothing, do not tell the noise's size.
    telling = errors < 0.9 * sizes
    if telling.sum() <= fitted + 1:
        return None
    return best * math.sqrt(np.sum((errors / best)[telling] ** 2) / (telling.sum() - fitted))
