"""The checks that serve every method."""

import math

import numpy as np

from bhtbp.diagnostics.answer import ROUNDING, TOO_HARD, Answer, Doubt
from bhtbp.problem import Array

_MISFIT = 1.5  # times the noise level, plus sampling error
_OUTLIER = 6.5  # deviations: Gaussian noise passes that once in 10¹⁰ rows
_CROWDED = 0.6  # nonzeros for each measurement of one signal; shared supports may have up to 1


def unsettled(answer: Answer) -> Doubt | None:
    if answer.converged:
        return None
    cause = f"no convergence in {answer.iterations} iterations: likely {TOO_HARD}"
    return Doubt("unsettled", f"{cause}; {answer.advice}")


def nothing_found(answer: Answer) -> Doubt | None:
    if answer.support.any() or not answer.z.any():
        return None
    return Doubt(
        "nothing-found",
        "no nonzero stands out from the noise: likely the wrong matrix or order of rows, "
        f"{TOO_HARD}; check that z was measured by phi, and remove any offset or baseline, or give "
        'it to method "auto" as covariates',
    )


def crowded(answer: Answer) -> Doubt | None:
    """So many columns fit anything."""
    signals = len(answer.z)
    most = answer.rank * signals / (signals + 1 / _CROWDED - 1)
    if not answer.is_sparse or answer.rank >= answer.support.size or answer.freedom <= most:
        return None
    return too_many(answer)


def too_many(answer: Answer) -> Doubt:
    return Doubt(
        "crowded",
        f"{answer.freedom:.0f} nonzeros are too many for {answer.rank} independent measurements to "
        f"confirm: likely {TOO_HARD}, or the wrong matrix; {answer.advice}",
    )


def misfit(answer: Answer) -> Doubt | None:
    ratio = answer.residual_level / answer.assumed_level
    if ratio <= _MISFIT + 3 / math.sqrt(answer.spare_rows):
        return None
    cause = "a sigma_w that is too low, " * answer.is_noise_given + TOO_HARD
    return Doubt(
        "misfit",
        f"the residual is {ratio:.3g} times the noise level: likely {cause}, or the wrong matrix; "
        f"{answer.advice}",
    )


def outliers(answer: Answer) -> Doubt | None:
    """A level that was not given is judged by the bulk of the residual, which outliers leave be."""
    residual, level = answer.residual, answer.assumed_level
    if not answer.is_noise_given:
        bulk = np.quantile(residual, 0.75) / 1.15 * math.sqrt(residual.size / answer.spare_rows)
        bulk = min(bulk * (1 + 3 / math.sqrt(answer.spare_rows)), answer.residual_level)
        level = max(bulk, 0.1 * level, ROUNDING)
    rows = np.flatnonzero(residual > _OUTLIER * level)
    if not rows.size:
        return None
    return Doubt(
        "outliers",
        f"the fit misses {named_rows(answer.row_numbers[rows])} by up to "
        f"{residual.max() / level:.3g} deviations: likely outliers, noise that differs between "
        'rows, or a missed nonzero; try method "auto" with noise="robust"',
    )


def named_rows(rows: Array, most: int = 10) -> str:
    rows = np.unique(rows)
    rest = f" and {rows.size - most} more" if rows.size > most else ""
    return f"measurement{'s' * (rows.size > 1)} {', '.join(map(str, rows[:most]))}{rest} (from 0)"


def excess_kurtosis(squares: Array) -> float:
    """Say how much heavier than a Gaussian's the tails of the values with these squares are."""
    return float(np.mean(squares**2) / np.mean(squares) ** 2 - 3) if squares.any() else 0.0
