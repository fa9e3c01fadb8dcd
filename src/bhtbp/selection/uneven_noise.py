"""Noise that grows with the measurement, as in counts and pooled tests."""

import math

import numpy as np

from bhtbp.problem import Array, root_mean_square

_SIGNIFICANT = 3.5  # deviations
_WORTHWHILE = 10.0  # nats
_MANY_ZEROS = 0.2
_GUESS, _FLOOR = 0.2, 0.03  # from which a second solve can measure the levels
_FLOORS = np.geomspace(1e-3, 1, 7)  # of z's root mean square


def levels(z: Array, residual: Array, fitted: int, may_guess: bool) -> Array | None:
    """Each row's noise level, if the residual clearly grows as √(floor² + |z|²) for some floor.
    `fitted` is how many unknowns went into the fit."""
    unit = root_mean_square(z)
    sizes, errors = np.abs(z) / unit, np.abs(residual) / unit
    # White noise leaves no measurement exactly zero, and a fit can hide the rest of the evidence.
    has_exact_zeros = bool(np.mean(sizes == 0) > _MANY_ZEROS)
    # Otherwise the fit is asked, since z and the residual share their noise.
    predictor = sizes if has_exact_zeros else np.abs(z - residual) / unit
    is_a_fit = fitted < 0.3 * z.size and np.mean(errors**2) < 0.2
    if not (has_exact_zeros or (is_a_fit and _grow_together(predictor, errors))):
        return None

    def log_likelihood(floor: float) -> float:
        own = np.hypot(floor, predictor)
        return -float(
            np.log(own).sum() + z.size / 2 * np.log(np.mean((errors / own) ** 2) + 1e-300)
        )

    floor = max(_FLOORS, key=log_likelihood)
    best, is_clear = (
        np.hypot(floor, sizes),
        log_likelihood(floor) > log_likelihood(1e6) + _WORTHWHILE,
    )
    # Rows that the fit leaves out, or that measured nothing, do not tell the noise's size.
    telling = errors < 0.9 * sizes
    if not is_clear or telling.sum() <= fitted + 1:
        return unit * _GUESS * np.hypot(_FLOOR, sizes) if has_exact_zeros and may_guess else None
    misfit = np.sum((errors / best)[telling] ** 2) / (telling.sum() - fitted)
    return unit * math.sqrt(misfit) * best if misfit else None


def _grow_together(sizes: Array, errors: Array) -> bool:
    is_large, is_off = sizes > np.median(sizes), errors > np.median(errors)
    shares = is_large.mean(), is_off.mean()
    spread = math.sqrt(shares[0] * (1 - shares[0]) * shares[1] * (1 - shares[1]) / sizes.size)
    return bool((is_large & is_off).mean() - shares[0] * shares[1] > _SIGNIFICANT * spread)
