"""95% intervals, and the places where curves cross a level."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bhtbp.problem import Array

RESAMPLES = 2000
_Z = 1.959964


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def proportion(outcomes: Array) -> Estimate:
    """Wilson's interval, which stays honest at 0 and 1."""
    n, p = outcomes.size, float(outcomes.mean())
    centre = (p + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    half = _Z * np.sqrt(p * (1 - p) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    return Estimate(p, 0.0 if p == 0 else centre - half, 1.0 if p == 1 else centre + half)


def bootstrap(
    statistic: Callable[..., Array], *tables: Array, average: Callable[..., Array] = np.mean
) -> Estimate:
    """A percentile interval for `statistic` of the tables' column averages.

    Each table has a row for each trial. Rows are resampled together, which keeps the pairing of
    solvers and settings that share their draws. `statistic` gets one (resamples, columns) array for
    each table, and returns a value for each resample.
    """
    count = min(len(table) for table in tables)
    rng = np.random.default_rng(0)
    # Very long tables are resampled a few rows at a time, to bound the memory.
    chunk = max(1, 2**22 // (count * max(table[0].size for table in tables)))
    sizes = [min(chunk, RESAMPLES - done) for done in range(0, RESAMPLES, chunk)]
    draws = (rng.integers(count, size=(size, count)) for size in sizes)
    with np.errstate(all="ignore"):  # a statistic may be undefined for some resamples
        values = [
            statistic(*(average(table[rows], axis=1) for table in tables))
            for rows in itertools.chain([np.arange(count)[None]], draws)
        ]
    value, resampled = float(values[0][0]), np.concatenate(values[1:])
    if count < 2 or np.isnan(resampled).mean() > 0.025:
        return Estimate(value, np.nan, np.nan)
    # Without interpolation, so that infinite values ("never") stay meaningful.
    low, high = np.nanquantile(resampled, [0.025, 0.975], method="inverted_cdf")
    return Estimate(value, float(low), float(high))


def mean(values: Array) -> Estimate:
    return bootstrap(lambda average: average, values)


def median(values: Array) -> Estimate:
    return bootstrap(lambda average: average, values, average=np.median)


def crossing(x: Array, curves: Array, level: float) -> Array:
    """Where each row of `curves` first rises to `level`, interpolated. It is infinite for a curve
    that never does, and NaN for one that starts there."""
    above = curves >= level
    after, rows = above.argmax(axis=1), np.arange(len(curves))
    low, high = curves[rows, after - 1], curves[rows, after]
    with np.errstate(all="ignore"):
        place = x[after - 1] + (x[after] - x[after - 1]) * (level - low) / (high - low)
    return np.where(above.any(axis=1), np.where(after > 0, place, np.nan), np.inf)


def holds_from(x: Array, holds: Array) -> Array:
    """For each row, the lowest x from which it is true to the end; infinite if it ends false."""
    streak = np.logical_and.accumulate(holds[:, ::-1], axis=1).sum(axis=1)
    return np.append(x, np.inf)[x.size - streak]
