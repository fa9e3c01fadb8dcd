"""Reasons not to trust an estimate, found without knowing the true signal.

Method "auto" has checks of its own, in `selection/doubts.py`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bhtbp.engines.sampled.grid import HALF_WIDTH
from bhtbp.interrupts import in_own_thread
from bhtbp.lmmse import lmmse
from bhtbp.problem import Array, Matrix, Problem, Result, power_of_two, root_mean_square

_TOO_HARD = "too few measurements for this many nonzeros, or too much noise"
_MISFIT = 1.5  # times the noise level, plus sampling error
_OUTLIER = 7.0  # deviations
_DOUBTFUL_SHARE = 0.2  # expected wrong states, per detected nonzero
_CROWDED = 0.55  # nonzeros, per measurement
_UNSTEADY = 0.3  # of the estimate's norm
_SPANNED = 0.7  # of what half of the support leaves of the other columns
_SHRUNK = 0.3  # of the estimate's norm
_BRIEF = 2**30  # multiplications, which do not hold up Ctrl-C
_TRY_AUTO = 'try method "auto"'
_ROUNDING = 2e-6  # a residual below this share of z is a perfect fit


class RecoveryWarning(UserWarning):
    """The estimate should not be trusted. The message gives the likely cause."""


Check = Callable[[Problem, Result], str | None]  # gives the likely cause of a bad estimate


def unsettled(problem: Problem, result: Result) -> str | None:
    if result.converged:
        return None
    return f"no convergence in {result.iterations} iterations: likely {_TOO_HARD}"


def nothing_found(problem: Problem, result: Result) -> str | None:
    if result.support.any() or not problem.z.any():
        return None
    return f"no nonzero stands out from the noise: likely {_TOO_HARD}, or the wrong matrix"


def sampled(problem: Problem, result: Result) -> str | None:
    edge, peak = HALF_WIDTH * (result.sigma_x or 0.0), np.abs(result.x).max()
    poor_fit = misfit(problem, result)
    if peak > edge and (result.converged or not poor_fit):
        return (
            f"the signal reaches {peak:.3g}, beyond the grid's ±{edge:.3g}: "
            'raise sigma_x, or use method "auto"'
        )
    cause = unsettled(problem, result) or poor_fit
    return cause and f'{cause}, or a signal beyond the grid\'s ±{edge:.3g} (try method "auto")'


def sampled_refitted(problem: Problem, result: Result) -> str | None:
    """CS-BP's values are confined to the grid, so its support is judged by least squares."""
    return sampled(problem, replace(result, x=lmmse(problem.phi, problem.z, result.support)))


def _noise_level(problem: Problem, result: Result) -> float:
    return max(result.sigma_w or 0.0, _ROUNDING * float(np.abs(problem.z).max()))


def misfit(problem: Problem, result: Result) -> str | None:
    fit, found = result.x, int(result.support.sum())
    if problem.z.size <= found < fit.size:
        return f"there are as many nonzeros as measurements: likely {_TOO_HARD}"
    residual = problem.z - problem.phi @ fit
    spare_rows = np.count_nonzero(residual) - found  # empty rows that measured 0 do not count
    noise = _noise_level(problem, result)
    if noise == 0 or spare_rows <= 0:
        return None
    ratio = float(np.linalg.norm(residual / noise)) / math.sqrt(spare_rows)
    if ratio > _MISFIT + 3 / math.sqrt(spare_rows):
        return (
            f"the residual is {ratio:.3g} times the noise level: likely a wrong model parameter, "
            f"{_TOO_HARD}"
        )
    worst = int(np.abs(residual).argmax())
    if abs(residual[worst]) > _OUTLIER * noise:
        return (
            f"measurement {worst} (from 0) is {abs(residual[worst]) / noise:.0f} deviations off "
            "the fit: likely an outlier, noise that is not Gaussian, or a missed nonzero"
        )
    return None


def doubtful_support(problem: Problem, result: Result) -> str | None:
    probability = result.support_probability
    if probability is None:
        return None
    wrong, found = float(np.minimum(probability, 1 - probability).sum()), int(result.support.sum())
    if wrong <= max(1.0, _DOUBTFUL_SHARE * found):
        return None
    return (
        f"the support is uncertain ({found} nonzeros found, about {wrong:.0f} states wrong): "
        f"likely {_TOO_HARD}"
    )


def crowded(problem: Problem, result: Result) -> str | None:
    """So many columns fit anything. Values under the noise level do not count."""
    (m, n), unit = problem.phi.shape, root_mean_square(problem.z) or 1.0
    strengths = np.abs(result.x) * _norms(problem) / unit
    found = np.count_nonzero(strengths > _noise_level(problem, result) / unit)
    if found < _CROWDED * m or m >= n:
        return None
    return (
        f"{found} nonzeros are too many for {m} measurements to confirm: likely {_TOO_HARD}, "
        f"outliers, or the wrong matrix; {_TRY_AUTO}"
    )


def unequal_columns(problem: Problem, result: Result) -> str | None:
    norms = _norms(problem)
    lowest, low, high, highest = np.quantile(norms[norms > 0], [0, 0.05, 0.95, 1])
    chance = 1 + 4 / math.sqrt(problem.z.size)  # what independent entries would give
    if high <= 1.5 * chance * low and highest <= 3 * chance * lowest:
        return None
    return (
        f"the columns' norms differ by up to {highest / lowest:.3g} times, but the selector "
        f"has one threshold for all; scale them to equal norms, or {_TRY_AUTO}"
    )


def refitted(problem: Problem, result: Result) -> str | None:
    """For the methods that shrink on purpose: what least squares on their support leaves."""
    (m, n), found = problem.phi.shape, int(result.support.sum())
    if found == 0 or m - found < 3:
        return None
    unit, norms = root_mean_square(problem.z), _norms(problem)
    phi, z = problem.phi / norms.max(), problem.z / unit
    fit = _least_squares(phi, z, result.support)
    residual, assumed = z - phi @ fit, _noise_level(problem, result) / unit
    level = max(float(np.linalg.norm(residual)) / math.sqrt(m - found), _ROUNDING)
    bulk = float(np.quantile(np.abs(residual), 0.75)) / 1.15 * math.sqrt(m / (m - found))
    worst = int(np.abs(residual).argmax())
    if abs(residual[worst]) > _OUTLIER * max(min(level, 1.2 * bulk), 0.1 * assumed, _ROUNDING):
        return (
            f"measurement {worst} (from 0) is far off the fit: likely an outlier, noise that "
            f"differs between rows, or a missed nonzero; drop such rows, or {_TRY_AUTO}"
        )
    if level > 2 * assumed * (1 + 2 / math.sqrt(m - found)):
        return (
            f"the residual is {level / assumed:.3g} times the noise level that the method assumes, "
            f"so it has fitted noise: likely too much noise, or the wrong matrix; {_TRY_AUTO}"
        )
    rest = ~result.support & (norms > 0)
    gains = ((phi.T @ residual)[rest] * norms.max() / (norms[rest] * level)) ** 2
    if problem.sigma_w != result.sigma_w and level > 2 * _ROUNDING and _are_uneven(gains, n):
        return (
            f"BCS fixes its noise level at a tenth of z's, {assumed * unit:.3g}, which hides "
            f"smaller nonzeros that the residual still shows; {_TRY_AUTO}"
        )
    shrinkage = root_mean_square(fit - result.x * (norms.max() / unit)) / root_mean_square(fit)
    if shrinkage > _SHRUNK:
        return (
            f"the estimate is {shrinkage:.0%} away from least squares on its own support: likely "
            f"{_TOO_HARD}, or columns that are alike; {_TRY_AUTO}"
        )
    return _unsteady(phi, norms, result.support, fit, level) if level > _ROUNDING else None


def _unsteady(phi: Matrix, norms: Array, support: Array, fit: Array, level: float) -> str | None:
    """How least squares on the support answers to fresh noise, and to the other columns."""
    (m, n), found, rng = phi.shape, np.flatnonzero(support), np.random.default_rng(0)

    def fitted(values: Array, chosen: Array) -> tuple[Array, float]:
        x = _least_squares(phi, values, chosen)
        return x, float(np.linalg.norm(values - phi @ x)) ** 2

    echo = np.mean([np.sum(fitted(level * y, support)[0] ** 2) for y in rng.normal(size=(3, m))])
    # The support was picked to fit this noise, so the true noise is larger than its residual.
    if (error := math.sqrt(echo / (fit @ fit)) * m / (m - found.size)) > _UNSTEADY:
        return (
            f"noise as large as the residual would move the estimate by {error:.0%}: likely "
            f"{_TOO_HARD}, or columns that are alike; {_TRY_AUTO}"
        )
    if found.size < 4 or n - found.size < 4:
        return None
    half = np.isin(np.arange(n), found[::2])
    others = [
        phi @ (~support * x / np.where(norms > 0, norms / norms.max(), 1))
        for x in rng.normal(size=(3, n))
    ]
    left = [sum(fitted(y, chosen)[1] for y in others) for chosen in (support, half)]
    if left[0] < _SPANNED * left[1]:
        return (
            f"the {found.size} columns found nearly span the others, so another support would fit "
            f"too: likely dependent rows, or {_TOO_HARD}; {_TRY_AUTO}"
        )
    return None


def _least_squares(phi: Matrix, z: Array, support: Array) -> Array:
    if z.size * int(support.sum()) ** 2 < _BRIEF:
        return lmmse(phi, z, support)
    return in_own_thread(lmmse, phi, z, support)


def _are_uneven(gains: Array, n: int) -> bool:
    """Whether the columns' squared overlaps with the residual are more than noise would give."""
    if gains.size < 2 or not gains.any():
        return False
    kurtosis = np.mean(gains**2) / np.mean(gains) ** 2 - 3
    return bool(
        gains.max() > 2 * math.log(n) + 10 or kurtosis > max(3 * math.sqrt(24 / gains.size), 0.4)
    )


def _norms(problem: Problem) -> Array:
    phi = problem.phi
    unit = power_of_two(phi)
    return unit * np.sqrt(Problem(phi / unit, problem.z).column_energies())
