"""What a prior makes of a Gaussian likelihood exp(pull·x − precision·x²/2), the cavity."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bhtbp.problem import Array


class Posterior(NamedTuple):
    """For each unknown: the odds that it is nonzero, and its moments if it is.

    The moments may have a row for each part of a complex unknown.
    """

    log_odds: Array
    slab_mean: Array
    slab_variance: Array

    @property
    def probability(self) -> Array:
        return special.expit(self.log_odds)

    @property
    def mean(self) -> Array:
        return self.probability * self.slab_mean

    @property
    def variance(self) -> Array:
        off = special.expit(-self.log_odds)
        return self.probability * (self.slab_variance + off * self.slab_mean**2)


def gaussian(x: Array | float, sigma: Array | float) -> Array:
    """The density N(x; 0, sigma²)."""
    return np.exp(-0.5 * (x / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))


def split(values: Array, parts: int) -> Array:
    """A row of real parts, and with two parts, a row of imaginary ones."""
    return values.real[None] if parts == 1 else np.array([values.real, values.imag])


def joined(parts: Array) -> Array:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def count_parts(values: Array) -> int:
    return 2 if np.iscomplexobj(values) else 1
