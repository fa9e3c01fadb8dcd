"""Two ways to read sampled posteriors: the hypothesis test, and the highest point."""

import numpy as np

from bhtbp.problem import Array


def support_probability(
    posterior: Array, prior: Array, null: Array, slab: Array, q: float
) -> Array:
    """Pr(S = 1 | z) for each row of `posterior`. The test of equation 21 is that it exceeds ½.

    `prior`, `null` and `slab` are the masses of X, X | S = 0 and X | S = 1 on the grid.
    """
    # The reference vectors r₀ and r₁ of equation 22.
    references = np.divide([null, slab], prior, out=np.zeros((2, prior.size)), where=prior > 0)
    references = np.minimum(references, np.finfo(posterior.dtype).max)
    under_null, under_slab = (
        (posterior @ reference.astype(posterior.dtype)).astype(float) for reference in references
    )
    return q * under_slab / (q * under_slab + (1 - q) * under_null)


def map_estimate(posterior: Array, points: Array) -> Array:
    """The grid point at which each posterior is highest (Section III-A2)."""
    return points[posterior.argmax(axis=1)]
