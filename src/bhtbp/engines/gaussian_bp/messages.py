"""The messages of Gaussian BP, and one sweep over them.

What the rows say about an unknown is a Gaussian likelihood exp(Bx − Ax²/2), its cavity. A is the
precision and B the pull. Each row keeps the residual R = z − Σ φ·mean and V = Σ φ²·variance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bhtbp.jit import compiled, inlined
from bhtbp.priors.dented_denoiser import Slab, denoise
from bhtbp.problem import Array

_SLIGHT = 0.02  # a row with under this share of the precision is left out only to first order


class Messages(NamedTuple):
    starts: Array  # phi in CSC form
    rows: Array
    weights: Array
    edges: Array  # (entries, 2): the mean and variance sent to the row
    totals: Array  # (m, 2): R and V
    cavities: Array  # (n, 2): A and B from all rows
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
    incoming = np.empty((np.diff(messages.starts).max(), 2))
    moved = 0.0
    for column in range(messages.mean.size):
        precision, pull = _gather_cavity(messages, column, noise_variance, incoming)
        probability, mean, variance = denoise(precision, pull, slab)
        moved += (mean - messages.mean[column]) ** 2
        messages.cavities[column, 0], messages.cavities[column, 1] = precision, pull
        messages.probability[column] = probability
        messages.mean[column], messages.variance[column] = mean, variance
        _update_rows(messages, column, slab, damping, incoming)
    return moved


@inlined
def _gather_cavity(
    messages: Messages, column: int, noise_variance: float, incoming: Array
) -> tuple[float, float]:
    precision = pull = 0.0
    for k, edge in enumerate(range(messages.starts[column], messages.starts[column + 1])):
        row, weight = messages.rows[edge], messages.weights[edge]
        others = max(messages.totals[row, 1] - weight * weight * messages.edges[edge, 1], 0.0)
        gain = weight / (noise_variance + others)
        incoming[k, 0] = gain * weight
        incoming[k, 1] = gain * (messages.totals[row, 0] + weight * messages.edges[edge, 0])
        precision, pull = precision + incoming[k, 0], pull + incoming[k, 1]
    return precision, pull


@inlined
def _update_rows(
    messages: Messages, column: int, slab: Slab, damping: float, incoming: Array
) -> None:
    """Send each row the posterior that leaves it out, and update its totals at once."""
    precision, pull = messages.cavities[column, 0], messages.cavities[column, 1]
    for k, edge in enumerate(range(messages.starts[column], messages.starts[column + 1])):
        if incoming[k, 0] < _SLIGHT * precision:
            variance = messages.variance[column]
            mean = messages.mean[column] - variance * (
                incoming[k, 1] - incoming[k, 0] * messages.mean[column]
            )
        else:
            _, mean, variance = denoise(precision - incoming[k, 0], pull - incoming[k, 1], slab)
        mean_change = (1 - damping) * (mean - messages.edges[edge, 0])
        variance_change = (1 - damping) * (variance - messages.edges[edge, 1])
        messages.edges[edge, 0] += mean_change
        messages.edges[edge, 1] += variance_change
        row, weight = messages.rows[edge], messages.weights[edge]
        messages.totals[row, 0] -= weight * mean_change
        messages.totals[row, 1] += weight * weight * variance_change
