"""SuPrEM (Akçakaya, Park and Tarokh, 2011): Gaussian messages, EM for each unknown's variance β,
and a list of the K largest estimates, outside which the means are zeroed."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bhtbp.jit import compiled, step
from bhtbp.lmmse import lmmse
from bhtbp.problem import Array, Problem, Result

_ROUNDS = 10
_ITERATIONS = 50
_FLOOR = 1e-20  # of every variance, with z scaled to a root mean square of 1
_SCHEDULE_SEED = 0  # the random schedule is part of the algorithm, and the same for every problem


class _Edges(NamedTuple):
    """Column by column. Messages are about φ·x, the edge's term in its row."""

    starts: Array  # (n + 1,)
    rows: Array
    weights: Array
    mean: Array  # m, to the check
    variance: Array  # v
    precision: Array  # 1/b, from the check, in units of x
    pull: Array  # a/b


def solve(problem: Problem, *, k: int | None = None) -> Result:
    """`k` is the number of nonzeros; without it, round(qN) is assumed."""
    phi = sparse.csc_array(problem.phi)
    m, n = phi.shape
    (sigma_w,) = problem.require("sigma_w")
    if k is None and problem.q is None:
        raise ValueError("SuPrEM needs the number of nonzeros: give k, or q")
    k = max(1, round(problem.require("q")[0] * n)) if k is None else k
    if not 0 < k <= min(m, n):
        raise ValueError(f"k must lie between 1 and {min(m, n)}, not {k}")

    scale = float(np.sqrt(np.mean(problem.z**2))) or 1.0
    z, energies = problem.z / scale, np.maximum(problem.column_energies(), _FLOOR)
    indices = phi.indptr.astype(np.uint32), phi.indices.astype(np.uint32)
    edges = _Edges(*indices, phi.data, *np.zeros((4, phi.nnz)))
    rng = np.random.default_rng(_SCHEDULE_SEED)
    x, listed = np.zeros(n), np.zeros(n, np.bool_)
    for _ in range(_ROUNDS):
        beta = np.maximum(x**2 + (phi.T @ (z - phi @ x) / energies) ** 2, _FLOOR)
        # With every check active at every iteration, the messages can diverge.
        schedule = rng.integers(2, size=(_ITERATIONS, m), dtype=np.bool_)
        schedule[0] = True
        _run_round(edges, z, (sigma_w / scale) ** 2, k, schedule, beta, x, listed)

    return Result(
        x=lmmse(phi, problem.z, listed),
        support=listed,
        converged=bool(np.isfinite(x).all()),  # it has no stopping rule, only a fixed length
        iterations=_ROUNDS * _ITERATIONS,
        q=problem.q,
        sigma_w=sigma_w,
    )


@compiled
def _run_round(
    edges: _Edges,
    z: Array,
    noise_variance: float,
    k: int,
    schedule: Array,
    beta: Array,
    x: Array,
    listed: Array,
) -> None:
    for column in range(x.size):
        for edge in range(edges.starts[column], edges.starts[column + 1]):
            edges.mean[edge], edges.variance[edge] = 0.0, edges.weights[edge] ** 2 * beta[column]
    listed[:] = False
    listed[_largest(beta, k)] = True
    residual, spread = np.empty(z.size), np.empty(z.size)
    before = np.empty((np.diff(edges.starts).max(), 2))

    for active in schedule:
        _sum_rows(edges, z, residual, spread)
        for column in range(x.size):
            if _hear_checks(edges, column, active, residual, spread, noise_variance, beta):
                x[column] = _answer_checks(edges, column, beta[column], before)

        listed[_largest(beta, k)] = True
        candidates = np.flatnonzero(listed)
        listed[:] = False
        listed[candidates[_largest(np.abs(x[candidates]), k)]] = True
        _zero_unlisted(edges, listed, x)


@compiled
def _largest(values: Array, k: int) -> Array:
    """Where the k largest values are. A heap holds them, with the smallest on top."""
    heap = np.argsort(values[:k])
    for index in range(k, values.size):
        if values[index] > values[heap[0]]:
            place = 0
            while 2 * place + 1 < k:
                child = 2 * place + 1
                if child + 1 < k and values[heap[child + 1]] < values[heap[child]]:
                    child += 1
                if values[heap[child]] >= values[index]:
                    break
                heap[place], place = heap[child], child
            heap[place] = index
    return heap


@step
def _sum_rows(edges: _Edges, z: Array, residual: Array, spread: Array) -> None:
    for row in range(z.size):
        residual[row], spread[row] = z[row], 0.0
    for edge in range(edges.rows.size):
        residual[edges.rows[edge]] -= edges.mean[edge]
        spread[edges.rows[edge]] += edges.variance[edge]


@step
def _hear_checks(
    edges: _Edges,
    column: int,
    active: Array,
    residual: Array,
    spread: Array,
    noise_variance: float,
    beta: Array,
) -> bool:
    """Take the active checks' messages and update β from them. Returns whether there were any."""
    heard, precision, pull = 0, 0.0, 0.0
    for edge in range(edges.starts[column], edges.starts[column + 1]):
        row, weight = edges.rows[edge], edges.weights[edge]
        gain = weight / max(noise_variance + max(spread[row] - edges.variance[edge], 0.0), _FLOOR)
        # An inactive check's last message stands. Arithmetic beats a branch on a coin toss.
        on = 1.0 * active[row]
        new_precision = on * gain * weight
        new_pull = on * gain * (residual[row] + edges.mean[edge])
        edges.precision[edge] = new_precision + (1 - on) * edges.precision[edge]
        edges.pull[edge] = new_pull + (1 - on) * edges.pull[edge]
        heard, precision, pull = heard + active[row], precision + new_precision, pull + new_pull
    if heard:
        variance = beta[column] / (1 + beta[column] * precision)
        mean = pull / precision if heard == 1 else pull * variance
        beta[column] = max((mean * mean + variance) * (1 / 3), _FLOOR)
    return heard > 0


@step
def _answer_checks(edges: _Edges, column: int, beta: float, before: Array) -> float:
    """Send each check the belief from the others, and return the estimate from all.

    The sums are a prefix plus a suffix: subtracting one term would cancel at high SNR.
    """
    first, degree = edges.starts[column], edges.starts[column + 1] - edges.starts[column]
    precision, pull = 1 / beta, 0.0
    for k in range(np.int64(degree)):
        before[k, 0], before[k, 1] = precision, pull
        precision, pull = precision + edges.precision[first + k], pull + edges.pull[first + k]
    estimate = pull / precision
    precision = pull = 0.0
    for k in range(np.int64(degree) - 1, -1, -1):
        edge, variance = np.uint32(first + k), 1 / (before[k, 0] + precision)
        edges.mean[edge] = edges.weights[edge] * variance * (before[k, 1] + pull)
        edges.variance[edge] = edges.weights[edge] ** 2 * max(variance, _FLOOR)
        precision, pull = precision + edges.precision[edge], pull + edges.pull[edge]
    return estimate


@step
def _zero_unlisted(edges: _Edges, listed: Array, x: Array) -> None:
    for column in range(x.size):
        if not listed[column]:
            x[column] = 0.0
            for edge in range(edges.starts[column], edges.starts[column + 1]):
                edges.mean[edge] = 0.0
