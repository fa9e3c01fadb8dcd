"""Reasons not to trust an estimate, found without knowing the true signal."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bhtbp.engines.sampled.grid import HALF_WIDTH
from bhtbp.lmmse import lmmse
from bhtbp.problem import Problem, Result, as_dense

_TOO_HARD = "too few measurements for this many nonzeros, or too much noise"
_MISFIT = 1.5  # times the noise level, plus sampling error
_OVERFIT = 0.88
_OUTLIER = 7.0  # deviations
_DOUBTFUL_SHARE = 0.2  # expected wrong states, per detected nonzero
_PARALLEL = 0.9  # the cosine from which BP is too sure of its choice between two columns
_DISTINCT = 5.0  # deviations
_WEAKEST = 8  # nonzeros, whose columns are compared with all others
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
    # Outliers inflate a learned noise level, and are then fitted by false nonzeros.
    learned = problem.sigma_w is None and noise == result.sigma_w
    if learned and ratio < _OVERFIT - 1 / math.sqrt(spare_rows):
        return (
            f"the residual is only {ratio:.2g} times the learned noise level: likely outliers, "
            f"noise that is not Gaussian, {_TOO_HARD}"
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


def look_alikes(problem: Problem, result: Result) -> str | None:
    """BP takes columns to be nearly orthogonal, and misses it when a twin would do as well."""
    found = np.flatnonzero(result.support)
    if found.size == 0:
        return None
    norms = np.sqrt(problem.column_energies())
    strengths = np.abs(result.x) * norms
    weakest = found[np.argsort(strengths[found])[:_WEAKEST]]
    overlaps = np.abs(problem.phi.T @ as_dense(problem.phi[:, weakest]))
    for other, place in np.argwhere(overlaps > _PARALLEL * np.outer(norms, norms[weakest])):
        own = weakest[place]
        cosine = min(overlaps[other, place] / (norms[other] * norms[own]), 1.0)
        difference = strengths[own] * math.sqrt(1 - cosine**2)
        if other != own and difference < _DISTINCT * _noise_level(problem, result):
            return (
                f"columns {own} and {other} (from 0) of phi are too nearly parallel to be told "
                "apart at this noise level, so the support may be wrong"
            )
    return None
