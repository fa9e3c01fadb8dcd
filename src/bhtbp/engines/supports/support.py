"""One support: its fit, its score, and what each unknown would do if it joined or left."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bhtbp.engines.ep.exact import Measured
from bhtbp.engines.ep.rounds import LOWEST_NOISE
from bhtbp.priors.gap import Dented
from bhtbp.priors.posterior import Posterior, count_parts, split
from bhtbp.problem import Array

RIDGE = 1e-14  # added to the unit columns' energy, so that twins can be solved
_RIVALS = 6  # columns that are tried in the place of each nonzero


class Swaps(NamedTuple):
    places: Array  # in the support, of the unknown that leaves
    columns: Array  # that takes its place
    log_weights: Array  # against the support as it is
    posterior: Posterior  # of the newcomer


class Support:
    """Its arrays are for unit columns. `noise_variance` is estimated if it is None."""

    def __init__(
        self, data: Measured, active: Array, prior: Dented, noise_variance: float | None
    ) -> None:
        self.data, self.active, self.prior = data, np.unique(active), prior
        self._given_noise, self.parts = noise_variance, count_parts(data.z)
        columns, count = data.space.unit_columns[:, self.active], self.active.size
        basis, triangle = np.linalg.qr(np.vstack([columns, math.sqrt(RIDGE) * np.eye(count)]))
        (invert,) = lapack.get_lapack_funcs(["trtri"], [triangle])
        self._basis, self._inverse = (
            basis[: len(columns)],
            invert(triangle)[0] if count else triangle,
        )
        self._log_volume = float(np.log(np.abs(triangle.diagonal())).sum())
        self.widths = (np.abs(self._inverse) ** 2).sum(axis=1)  # the diagonal of `covariance`
        self.values = self._inverse @ (self._basis.conj().T @ data.z)
        self._residual = data.z - columns @ self.values
        self._misfit = float(np.linalg.norm(self._residual)) ** 2 + data.spare_energy
        self.spare_rows = data.z.size + data.spare_rows - count
        estimate = self._misfit / (self.parts * max(self.spare_rows, 1))
        self.noise_variance = noise_variance or max(estimate, LOWEST_NOISE)

    def moved(self, active: Array) -> "Support":
        return Support(self.data, active, self.prior, self._given_noise)

    def under(self, prior: Dented) -> "Support":
        other = object.__new__(Support)
        of_prior = ("score", "single", "swaps")
        vars(other).update({k: v for k, v in vars(self).items() if k not in of_prior}, prior=prior)
        return other

    @cached_property
    def score(self) -> float:
        """ln f(z, support) by Laplace's method, with the constants of EP's evidence."""
        own = self.log_priors(self.values, self.widths, self.active)[0].sum()
        mixture, rows = self.prior.prior, self.spare_rows + self.active.size
        zeros = np.log1p(-mixture.q[mixture.groups]).sum()
        fit = self._misfit / self.noise_variance + self.parts * rows * math.log(self.noise_variance)
        return float(own + zeros - self.parts * self._log_volume - 0.5 * fit)

    def log_priors(self, values: Array, widths: Array, columns: Array) -> tuple[Array, Posterior]:
        """The prior's part of the score, for fitted values whose variances have these widths."""
        precision, pull = self.natural(1 / widths, values / widths, columns)
        posterior = self.prior.denoise(precision, pull, columns)
        fit = 0.5 * np.sum(pull**2 / precision + np.log(widths), axis=0)
        return posterior.log_odds - fit, posterior

    @cached_property
    def cavities(self) -> tuple[Array, Array]:
        """Each unknown's precision and pull, with the others' states as they are."""
        energy, overlap = self.energies.copy(), self.overlaps.copy()
        energy[self.active], overlap[self.active] = 1 / self.widths, self.values / self.widths
        return self.natural(energy, overlap, slice(None))

    @cached_property
    def single(self) -> Posterior:
        return self.prior.denoise(*self.cavities)

    @cached_property
    def swaps(self) -> Swaps:
        shares, widths = self.shares, self.widths[:, None]
        energy = self.energies + np.abs(shares) ** 2 / widths
        overlap = self.overlaps + shares.conj() * (self.values[:, None] / widths)
        gains = np.abs(overlap) ** 2 / energy
        if self.prior.prior.nonnegative:
            gains *= overlap > 0
        gains[:, self.active] = -1
        count = min(_RIVALS, energy.shape[1] - self.active.size)
        columns = np.argpartition(-gains, max(count - 1, 0), axis=1)[:, :count].ravel()
        places = np.repeat(np.arange(self.active.size), count)
        cavities = self.natural(energy[places, columns], overlap[places, columns], columns)
        posterior = self.prior.denoise(*cavities, columns)
        own = self.single.log_odds[self.active[places]]
        return Swaps(places, columns, posterior.log_odds - own, posterior)

    @cached_property
    def covariance(self) -> Array:
        """(ΦᴴΦ)⁻¹ of its columns."""
        return self._inverse @ self._inverse.conj().T

    @cached_property
    def projections(self) -> Array:
        """(nonzeros, n): each column in an orthonormal basis of the support's span."""
        return self._basis.conj().T @ self.data.space.unit_columns

    @cached_property
    def shares(self) -> Array:
        """(nonzeros, n): each column as a combination of the support's."""
        return self._inverse @ self.projections

    @cached_property
    def energies(self) -> Array:
        """Of each column, outside the support's span."""
        inside = np.einsum("ij,ij->j", self.projections, self.projections.conj()).real
        return np.maximum(1 - inside, RIDGE)

    @cached_property
    def overlaps(self) -> Array:
        """Of each column with the residual."""
        overlap = (self._residual.conj() @ self.data.space.unit_columns).conj()
        return overlap * (self.energies > 100 * RIDGE)

    def natural(self, energy: Array, overlap: Array, columns: Array | slice) -> tuple[Array, Array]:
        """A cavity's precision and pull in the unknown's own units, with a row for each part."""
        norms = self.data.space.norms[columns]
        precision = np.repeat([energy * norms**2 / self.noise_variance], self.parts, axis=0)
        return precision, split(overlap * norms / self.noise_variance, self.parts)
