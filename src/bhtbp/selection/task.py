"""One signal's recovery in the units of its design, and what an engine makes of it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bhtbp.engines.ep.rounds import LOWEST_NOISE, State
from bhtbp.operators import spread
from bhtbp.priors.posterior import Posterior, count_parts, joined
from bhtbp.priors.scale_mixture import STEP, Fit, ScaleMixture
from bhtbp.problem import Array
from bhtbp.selection.design import Design

DENTED_SLAB, SPARSE, COMPRESSIBLE = "dented slab", "sparse mixture", "compressible mixture"
_WINDOW = 16  # unknowns on either side, whose scale an unknown's may follow
_START_NOISE = 0.01
_FITTING_STEPS = 12


@dataclass
class Budget:
    """Of rounds, for all engines together."""

    limit: float = math.inf
    spent: int = 0

    def allows(self, wanted: int) -> int:
        return int(min(wanted, self.limit - self.spent))


@dataclass(frozen=True)
class Task:
    """z has unit power. What is None is to be learned."""

    design: Design
    z: Array
    groups: Array  # labels from 0, without any left out
    nonnegative: bool = False
    q: float | None = None
    sigma_x: float | None = None
    x_min: float | None = None
    noise_variance: float | None = None  # of one part of a measurement
    budget: Budget = field(default_factory=Budget)

    @property
    def parts(self) -> int:
        return count_parts(self.z)

    @property
    def is_told_sparse(self) -> bool:
        return bool(self.q or self.sigma_x or self.x_min)

    def prior(self, kind: str) -> ScaleMixture:
        """Broad, and where it is not told, about as strong as z suggests."""
        (m, n), count = self.design.shape, int(self.groups.max()) + 1
        q, spread = (self.q or min(m / (2 * n), 0.3), 2.0) if kind == SPARSE else (1.0, 3.0)
        location, variances = math.log(1 / (self.parts * q)) - spread**2 / 2, self._variances
        if self.sigma_x:
            location, spread = math.log(self.sigma_x**2 / self.parts), 1.0
            variances = np.exp([location])
        prior = ScaleMixture(
            variances,
            self.groups,
            np.full(count, q),
            np.full(count, location),
            np.full(count, spread),
            np.ones(self.parts),
            self.nonnegative,
            learns_q=self.q is None,
            learns_slab=self.sigma_x is None,
        )
        return prior if kind == SPARSE else prior.following(self.around)

    def start(self, kind: str) -> State:
        shape, noise = (self.parts, self.design.shape[1]), self.noise_variance or _START_NOISE
        return State(self.prior(kind), np.zeros(shape), np.full(shape, 1 / self.parts), noise)

    def fit_each_prior(self, precision: Array, pull: Array) -> dict[str, Fit]:
        """To these cavities, which may be those of every k-th unknown."""
        count = pull.shape[1]
        groups = self.groups if count == self.groups.size else np.zeros(count, int)
        found = {}
        for kind in (SPARSE, COMPRESSIBLE):
            prior = replace(self.prior(kind), groups=groups, neighbours=None)
            if kind == COMPRESSIBLE:
                prior = prior.following(self.around if groups is self.groups else _along_the_order)
            found[kind] = prior.fit(precision, pull, _FITTING_STEPS)
        return found

    def around(self, values: Array) -> Array:
        """For each unknown, the average over those near it in the basis, or else in their order."""
        kept = self.design.columns
        if self.design.basis and kept.all():
            return self._average(values)
        return (self._average(spread(values, kept)) / (self._weights_around + 1e-12))[kept]

    def _average(self, values: Array) -> Array:
        return self.design.basis._around(values) if self.design.basis else _along_the_order(values)

    @cached_property
    def _weights_around(self) -> Array:
        return self._average(1.0 * self.design.columns)

    @cached_property
    def _variances(self) -> Array:
        """From where an unknown is lost in rounding to where it alone would exceed z."""
        energies, m = self.design.energies, self.z.size
        top = math.log(16 * m / max(energies.min(), 1e-30 * energies.max()))
        return np.exp(np.arange(math.log(0.1 * LOWEST_NOISE / energies.max()), top + STEP, STEP))


@dataclass(frozen=True)
class Answer:
    engine: str
    prior: str
    posterior: Posterior  # its moments have a row for each part
    support: Array
    x: Array
    noise_variance: float
    converged: bool
    q: float
    sigma_x: float
    x_min: float = 0.0
    doubt: str | None = None  # that the engine itself has
    rival_error: float = 0.0  # the share by which x is off if a prior that is not ruled out holds

    @property
    def fit(self) -> Array:
        """The estimate whose residual should be noise."""
        return self.mean if self.prior == COMPRESSIBLE else self.x

    @cached_property
    def mean(self) -> Array:
        return joined(self.posterior.mean)

    @cached_property
    def variance(self) -> Array:
        return self.posterior.variance.sum(axis=0)


def _along_the_order(values: Array) -> Array:
    weights = 1 / np.arange(1, _WINDOW + 1)
    return np.convolve(values, [*weights[::-1], 0, *weights])[_WINDOW:-_WINDOW]
