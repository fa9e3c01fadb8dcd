"""Small seeded problems for the tests."""

from functools import cache

import numpy as np

from bhtbp.matrices import gaussian_matrix, ldpc_matrix
from bhtbp.priors.dented_slab import DentedSlab
from bhtbp.problem import Problem


@cache
def matrix(m, n, weight, dense):
    return (gaussian_matrix if dense else ldpc_matrix)(m, n, weight, 1)


def instance(seed=0, n=256, rate=0.5, q=0.05, snr_db=30, weight=5, dense=False, clamp=False):
    """A problem that is told the true model, and its signal."""
    rng, prior, m = np.random.default_rng(seed), DentedSlab(q, 5.0, 1.25), round(rate * n)
    phi, x = matrix(m, n, weight, dense).copy(), prior.draw(n, rng, 14.5, clamp)
    power = q * n * weight * prior.nonzero_power(14.5, clamp) / m
    sigma_w = 0.0 if snr_db is None else (power / 10 ** (snr_db / 10)) ** 0.5
    return Problem(phi, phi @ x + sigma_w * rng.normal(size=m), q, 5.0, 1.25, sigma_w), x


def model(problem):
    return {name: getattr(problem, name) for name in ("q", "sigma_x", "x_min", "sigma_w")}
