"""Grid-free BP: messages are a mean and a variance, and the dented slab is handled in closed form.

What the rows say about an unknown is a Gaussian likelihood exp(Bx − Ax²/2). A is called its
precision and B its pull. Each row keeps the residual R = z − Σ φ·mean and V = Σ φ²·variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bhtbp.jit import compiled, step
from bhtbp.problem import Array

_DENT_DEPTH = 1.25e-3  # the paper's λ over the slab's peak density
_FAR = 5.5  # deviations, beyond which a Gaussian tail is negligible beside the dent
_SLIGHT = 0.02  # a row with under this share of the precision is left out only to first order


class Slab(NamedTuple):
    """The prior, in the form that the inner loop needs."""

    precision: float  # 1/σ_X²
    x_min: float
    dent: float  # the factor by which the density is lowered inside ±x_min
    odds: float  # q/(1 − q), over σ_X and the dented slab's area

    @classmethod
    def of(cls, q: float, sigma_x: float, x_min: float) -> "Slab":
        outside = max(math.erfc(x_min / sigma_x / math.sqrt(2)), 1e-12)
        dent = _DENT_DEPTH * outside
        area = outside + dent * (1 - outside)
        return cls(1 / sigma_x**2, float(x_min), dent, q / (1 - q) / (sigma_x * area))


class Messages(NamedTuple):
    starts: Array  # phi in CSC form
    rows: Array
    weights: Array
    edges: Array  # (entries, 2): the mean and variance sent to the row
    totals: Array  # (m, 2): R and V
    likelihoods: Array  # (n, 2): A and B from all rows
    mean: Array  # (n,): of each posterior
    variance: Array
    probability: Array  # Pr(x ≠ 0)

    @classmethod
    def start(cls, phi: sparse.csc_array, z: Array, variance: float) -> "Messages":
        n = phi.shape[1]
        edges = np.zeros((phi.nnz, 2))
        edges[:, 1] = variance
        totals = np.column_stack([z, variance * np.bincount(phi.indices, phi.data**2, z.size)])
        indices = phi.indptr.astype(np.uint32), phi.indices.astype(np.uint32)
        return cls(*indices, phi.data, edges, totals, np.zeros((n, 2)), *np.zeros((3, n)))


@compiled
def sweep(messages: Messages, slab: Slab, noise_variance: float, damping: float) -> float:
    """Visit the unknowns in turn. Returns how far the means moved, as a sum of squares."""
    heard = np.empty((np.diff(messages.starts).max(), 2))
    moved = 0.0
    for column in range(messages.mean.size):
        precision, pull = _hear_rows(messages, column, noise_variance, heard)
        probability, mean, variance = _posterior(precision, pull, slab)
        moved += (mean - messages.mean[column]) ** 2
        messages.likelihoods[column, 0], messages.likelihoods[column, 1] = precision, pull
        messages.probability[column] = probability
        messages.mean[column], messages.variance[column] = mean, variance
        _answer_rows(messages, column, slab, damping, heard)
    return moved


@compiled
def log_odds(likelihoods: Array, slab: Slab) -> Array:
    """ln Pr(x ≠ 0)/Pr(x = 0) for each unknown, had the prior been `slab`."""
    result = np.empty(len(likelihoods))
    for column in range(result.size):
        precision, pull = likelihoods[column, 0] + slab.precision, abs(likelihoods[column, 1])
        width = 1 / math.sqrt(precision)
        mass = _dented_moments(pull / precision, width, slab)[0]
        result[column] = math.log(slab.odds * width * mass) + 0.5 * pull * pull / precision
    return result


@step
def _hear_rows(
    messages: Messages, column: int, noise_variance: float, heard: Array
) -> tuple[float, float]:
    precision = pull = 0.0
    for k, edge in enumerate(range(messages.starts[column], messages.starts[column + 1])):
        row, weight = messages.rows[edge], messages.weights[edge]
        others = max(messages.totals[row, 1] - weight * weight * messages.edges[edge, 1], 0.0)
        gain = weight / (noise_variance + others)
        heard[k, 0] = gain * weight
        heard[k, 1] = gain * (messages.totals[row, 0] + weight * messages.edges[edge, 0])
        precision, pull = precision + heard[k, 0], pull + heard[k, 1]
    return precision, pull


@step
def _answer_rows(messages: Messages, column: int, slab: Slab, damping: float, heard: Array) -> None:
    """Send each row the posterior that leaves it out, and update its totals at once."""
    precision, pull = messages.likelihoods[column, 0], messages.likelihoods[column, 1]
    for k, edge in enumerate(range(messages.starts[column], messages.starts[column + 1])):
        if heard[k, 0] < _SLIGHT * precision:
            variance = messages.variance[column]
            mean = messages.mean[column] - variance * (
                heard[k, 1] - heard[k, 0] * messages.mean[column]
            )
        else:
            _, mean, variance = _posterior(precision - heard[k, 0], pull - heard[k, 1], slab)
        mean_change = (1 - damping) * (mean - messages.edges[edge, 0])
        variance_change = (1 - damping) * (variance - messages.edges[edge, 1])
        messages.edges[edge, 0] += mean_change
        messages.edges[edge, 1] += variance_change
        row, weight = messages.rows[edge], messages.weights[edge]
        messages.totals[row, 0] -= weight * mean_change
        messages.totals[row, 1] += weight * weight * variance_change


@step
def _posterior(precision: float, pull: float, slab: Slab) -> tuple[float, float, float]:
    """Pr(x ≠ 0), the mean and the variance, under the prior and the likelihood (A, B)."""
    spread = 1 / (precision + slab.precision)
    width, centre = math.sqrt(spread), abs(pull) * spread
    mass, mean, variance = _dented_moments(centre, width, slab)
    under_slab = slab.odds * width * mass
    under_null = math.exp(-min(0.5 * centre * abs(pull), 200.0))
    scale = 1 / (under_slab + under_null)
    on, off = under_slab * scale, under_null * scale
    return on, math.copysign(on * mean, pull), on * (variance + off * mean * mean)


@step
def _dented_moments(centre: float, width: float, slab: Slab) -> tuple[float, float, float]:
    """The mass, mean and variance of N(centre ≥ 0, width²) once it is dented inside ±x_min."""
    if slab.x_min == 0 or centre - slab.x_min > _FAR * width:
        return 1.0, centre, width * width
    if slab.x_min - centre > _FAR * width:
        return slab.dent, centre, width * width
    mass = first = second = 0.0
    for side in (1.0, -1.0):
        edge = (slab.x_min - side * centre) / width
        if edge < _FAR:
            density = math.exp(-0.5 * edge * edge) / math.sqrt(2 * math.pi)
            mass += 0.5 * math.erfc(edge / math.sqrt(2))
            first, second = first + side * density, second + edge * density
    mass = slab.dent + (1 - slab.dent) * mass
    first, second = (1 - slab.dent) * first / mass, (1 - slab.dent) * second / mass
    return mass, centre + width * first, width * width * (1 + second - first * first)
