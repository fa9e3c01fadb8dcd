"""The dented slab's denoiser, compiled, so that BP can call it for every edge.

Inside the dent it lowers the Gaussian by a constant factor instead of flattening it. That spares
half of the error functions, and at x_min = σ_X/4 it changes the dent's density by 3% at most.
"""

import math
from typing import NamedTuple

import numpy as np

from bhtbp.jit import compiled, inlined
from bhtbp.problem import Array

_FAR = 5.5  # deviations, beyond which a Gaussian tail is negligible beside the dent


class Slab(NamedTuple):
    """The prior, in the form that the inner loop needs."""

    precision: float  # 1/σ_X²
    x_min: float
    dent: float  # the factor by which the density is lowered inside ±x_min
    odds: float  # q/(1 − q), over σ_X and the dented slab's area

    @classmethod
    def of(cls, q: float, sigma_x: float, x_min: float, depth: float) -> "Slab":
        outside = max(math.erfc(x_min / sigma_x / math.sqrt(2)), 1e-12)
        # λ over the slab's peak density. This dent is curved like the slab, not flat.
        dent = math.sqrt(2 * math.pi) * depth
        area = outside + dent * (1 - outside)
        return cls(1 / sigma_x**2, float(x_min), dent, q / (1 - q) / (sigma_x * area))


@inlined
def denoise(precision: float, pull: float, slab: Slab) -> tuple[float, float, float]:
    """Pr(x ≠ 0), the mean and the variance."""
    spread = 1 / (precision + slab.precision)
    width, centre = math.sqrt(spread), abs(pull) * spread
    mass, mean, variance = _dented_moments(centre, width, slab)
    under_slab = slab.odds * width * mass
    under_null = math.exp(-min(0.5 * centre * abs(pull), 200.0))
    scale = 1 / (under_slab + under_null)
    on, off = under_slab * scale, under_null * scale
    return on, math.copysign(on * mean, pull), on * (variance + off * mean * mean)


@compiled
def denoise_all(precisions: Array, pulls: Array, slab: Slab) -> Array:
    """The three rows of a `Posterior`."""
    result = np.empty((3, pulls.size))
    for k in range(pulls.size):
        precision, pull = precisions[k] + slab.precision, abs(pulls[k])
        width = 1 / math.sqrt(precision)
        mass, mean, result[2, k] = _dented_moments(pull / precision, width, slab)
        result[0, k] = math.log(slab.odds * width * mass) + 0.5 * pull * pull / precision
        result[1, k] = math.copysign(mean, pulls[k])
    return result


@inlined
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
