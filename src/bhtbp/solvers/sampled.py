"""BHT-BP and CS-BP: two read-outs of one run of sampled BP."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bhtbp import detection
from bhtbp.grid import HALF_WIDTH, Grid
from bhtbp.lmmse import lmmse
from bhtbp.nbp.fast import FastDecoder
from bhtbp.nbp.model import Decoder, SampledModel, iterate
from bhtbp.prior import DENT, PAPER_SIGMA_X, Prior, gaussian
from bhtbp.problem import Array, Problem, Result

MAX_SAMPLES = 2**31  # (entries of phi + n) × n_d: 8 GiB of messages
_FARTHEST = 2.0**40  # grid steps: keeps an absurd z within the integers


@dataclass(frozen=True)
class Decoding:
    """The posteriors that BP reached, and the ways to read them."""

    problem: Problem
    prior: Prior
    grid: Grid
    slab: Array  # the masses of X | S = 1
    model: SampledModel
    differences: Collection[str]
    posterior: Array
    iterations: int
    converged: bool

    def bht_bp(self) -> Result:
        """The hypothesis test (equation 21), then LMMSE on the support (equation 13)."""
        null = _spike(self.grid)
        if "wide_null" in self.differences and self.prior.x_min > 0:
            null = gaussian(self.grid.points, self.prior.x_min / 12)
        probability = detection.support_probability(
            self.posterior, self.model.prior, null / null.sum(), self.slab, self.prior.q
        )
        support = probability > 0.5
        (sigma_w,) = self.problem.require("sigma_w")
        ridge = 0.0 if "least_squares" in self.differences else (sigma_w / self.prior.sigma_x) ** 2
        x = lmmse(self.model.phi, self.problem.z, support, ridge)
        return self._result(x, support, probability)

    def cs_bp(self) -> Result:
        """The highest point of each posterior."""
        x = detection.map_estimate(self.posterior, self.grid.points)
        if "map_pruning" in self.differences:
            x[np.abs(x) < self.grid.round_down(self.prior.x_min)] = 0.0
        return self._result(x, x != 0, None)

    def _result(self, x: Array, support: Array, probability: Array | None) -> Result:
        return Result(
            x=x,
            support=support,
            support_probability=probability,
            converged=self.converged,
            iterations=self.iterations,
            q=self.prior.q,
            sigma_x=self.prior.sigma_x,
            x_min=self.prior.x_min,
            sigma_w=self.problem.sigma_w,
        )


def bht_bp(problem: Problem, **options: Any) -> Result:
    return decode(problem, **options).bht_bp()


def cs_bp(problem: Problem, **options: Any) -> Result:
    return decode(problem, **options).cs_bp()


def decode(
    problem: Problem,
    *,
    n_d: int = 256,
    max_iterations: int = 60,
    min_iterations: int = 1,
    tolerance: float = 1e-5,
    damping: float = 0.5,
    padding: int = 1,
    differences: Collection[str] = (),
    decoder: Callable[[SampledModel], Decoder] = FastDecoder,
) -> Decoding:
    """Part 1 of Algorithm 1.

    `differences` names the behaviours to take from the authors' released code instead of their
    text; docs/replication.md describes each.
    """
    q, sigma_x, sigma_w = problem.require("q", "sigma_x", "sigma_w")
    grid = Grid(sigma_x, n_d, padding)
    if (problem.x_min or 0.0) >= HALF_WIDTH * sigma_x:
        raise ValueError("x_min must be less than 3 × sigma_x, where the grid ends")
    phi = _signed_matrix(problem, grid)

    prior = Prior(q, sigma_x, problem.x_min or 0.0, DENT * PAPER_SIGMA_X / sigma_x)
    if "heavy_slab" in differences:
        # Densities are taken for masses, which multiplies the odds of a nonzero by about 1/T_s.
        released = replace(prior, x_min=grid.round_down(prior.x_min), dent=10 * prior.dent)
        slab = released.slab_shape(grid.points) * grid.inside
    else:
        slab = prior.slab_shape(grid.points) * grid.inside
        slab /= slab.sum()
    masses = (1 - q) * _spike(grid) + q * slab

    z, noise = np.clip(problem.z / grid.step, -_FARTHEST, _FARTHEST), sigma_w / grid.step
    if "rounding" in differences:
        z, noise = np.rint(z), noise + 1 / (math.sqrt(12) * sigma_x)
    else:
        # Nonzeros lie between grid points, and their rounding acts as noise of variance T_s²/12.
        noise = math.sqrt(noise**2 + 1 / 12)
    noise = min(noise, grid.size)  # a wider Gaussian is as flat on the grid, and slower to sample

    floor = SampledModel.floor
    if "schedule" in differences:
        damping, floor, min_iterations, max_iterations = 0.5, 1e-10, 6, 30

    model = SampledModel(
        phi,
        z,
        noise,
        masses / masses.sum(),
        damping,
        floor,
        mirrored="mirroring" in differences,
        brittle="rounding" in differences and noise < 1,
    )
    running = decoder(model)
    iterations, converged = iterate(running, tolerance, max_iterations, min_iterations)
    return Decoding(
        problem,
        prior,
        grid,
        slab / slab.sum(),
        model,
        differences,
        running.posterior,
        iterations,
        converged,
    )


def _signed_matrix(problem: Problem, grid: Grid) -> sparse.csc_array:
    if grid.size < 8 or grid.size & (grid.size - 1):
        raise ValueError(f"n_d must be a power of two from 8 up, not {grid.n_d}")
    phi = sparse.csc_array(problem.phi)
    if not np.all(np.abs(phi.data) == 1):
        raise ValueError(
            'the sampled decoders need a matrix of 0, 1 and -1; method "auto" takes any real matrix'
        )
    if (phi.nnz + phi.shape[1]) * grid.size > MAX_SAMPLES:
        raise ValueError(
            f"(nonzeros of phi + n) × n_d is limited to {MAX_SAMPLES:,}; "
            'lower n_d, or use method "auto"'
        )
    return phi


def _spike(grid: Grid) -> Array:
    return (grid.offsets == 0).astype(float)
