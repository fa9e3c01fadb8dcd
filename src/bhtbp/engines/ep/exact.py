"""The Gaussian model of an explicit matrix, solved by a Cholesky factorisation in its row space."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from bhtbp.engines.ep.rounds import Cavities
from bhtbp.interrupts import in_own_thread
from bhtbp.operators import stacked
from bhtbp.priors.posterior import count_parts
from bhtbp.problem import Array

_SINGLE_FROM = 2**30  # multiplications in a round, from which float32 repays a whitening
_DEPENDENT = 1e-13  # of the largest eigenvalue of ΦΦᵀ
_BLOCK_WORK = 2**34  # Python sees Ctrl-C only between calls


class RowSpace:
    """A matrix reduced to independent rows. It serves any number of signals."""

    def __init__(self, phi: Array) -> None:
        self.rows, self.norms = len(phi), np.linalg.norm(phi, axis=0)
        # Equal columns, so that the unknowns' units do not decide the rank.
        columns, self._basis = phi / self.norms, None
        if self.rows > phi.shape[1]:
            self._basis, columns = in_own_thread(partial(linalg.qr, columns, mode="economic"))
        gram = columns @ columns.conj().T
        (pivoted,) = lapack.get_lapack_funcs(["pstrf"], [gram])
        if pivoted(gram, tol=100 * _DEPENDENT * gram.diagonal().real.max())[2] < len(gram):
            vectors, values, _ = in_own_thread(partial(linalg.svd, columns, full_matrices=False))
            vectors = vectors[:, values > _DEPENDENT * values[0]]
            self._basis = vectors if self._basis is None else self._basis @ vectors
            columns = vectors.conj().T @ columns
        self.unit_columns: Array = columns
        self._for_ep: dict[int, _Rows] = {}

    def measured(self, z: Array) -> "Measured":
        if self._basis is None:
            return Measured(self, z, 0, 0.0)
        inside = self._basis.conj().T @ z
        spare_energy = float(np.linalg.norm(z - self._basis @ inside)) ** 2
        # Rows that repeat with the same noise leave nothing outside, and tell nothing of its level.
        is_copied = spare_energy < 1e-24 * z.size and inside.size < self.norms.size
        return Measured(self, inside, 0 if is_copied else self.rows - inside.size, spare_energy)

    def for_ep(self, parts: int) -> "_Rows":
        if parts not in self._for_ep:
            self._for_ep[parts] = _Rows.of(self.unit_columns * self.norms, parts)
        return self._for_ep[parts]


class Measured(NamedTuple):
    """The measurements within the row space, and what is left of them outside it."""

    space: RowSpace
    z: Array
    spare_rows: int
    spare_energy: float


class _Rows(NamedTuple):
    """A real matrix, whose columns are the unknowns' real parts and then any imaginary ones."""

    phi: Array
    columns: Array  # the same, in the precision and the order in which it is factorised
    whitening: Array | None  # has been applied to its rows,
    noise_shape: Array  # so that their noise variances are in this ratio

    @classmethod
    def of(cls, phi: Array, parts: int) -> "_Rows":
        if parts == 2:
            phi = np.block([[phi.real, -phi.imag], [phi.imag, phi.real]])
        if len(phi) * phi.size < _SINGLE_FROM:
            return cls(phi, np.asfortranarray(phi), None, np.ones(len(phi)))
        # With orthonormal rows, C is well enough conditioned for float32.
        values, vectors = in_own_thread(partial(linalg.eigh, phi @ phi.T, driver="evd"))
        shape = 1 / np.maximum(values, _DEPENDENT * values[-1])
        whitening = vectors.T * np.sqrt(shape)[:, None]
        phi = in_own_thread(np.matmul, whitening, phi)
        return cls(phi, np.asfortranarray(phi, np.float32), whitening, shape)


class ExactModel:
    def __init__(self, data: Measured) -> None:
        parts = count_parts(data.z)
        self._phi, self._columns, whitening, self._noise_shape = data.space.for_ep(parts)
        z = stacked(data.z) if parts == 2 else data.z
        self._z, self._kind = z if whitening is None else whitening @ z, self._columns.dtype
        self._spare_rows, self._spare_energy = parts * data.spare_rows, data.spare_energy

    def pooled(self, variance: Array) -> Array:
        return variance

    def cavities(self, site_mean: Array, site_variance: Array, noise_variance: float) -> Cavities:
        a, d = site_mean.ravel(), site_variance.ravel()
        unit = float(np.median(d)) + noise_variance  # keeps float32 in range
        root = self._inverse_root(d / unit, noise_variance / unit * self._noise_shape)
        (trmm,) = blas.get_blas_funcs(["trmm"], [root])
        s = np.concatenate(
            [
                np.einsum("ij,ij->j", *2 * [trmm(1.0, root, self._columns[:, block], lower=1)])
                for block in self._blocks()
            ]
        ).astype(float)
        root = root.astype(float, copy=False)
        whitened = root @ (self._z - self._phi @ a)
        weighted = root.T @ whitened / unit
        s, q = np.maximum(s / unit, 1e-300), self._phi.T @ weighted

        trace = np.einsum("ij,ij->j", root, root) @ self._noise_shape / unit
        misfit = weighted**2 @ self._noise_shape + self._spare_energy / noise_variance**2
        log_density = (
            np.log(root.diagonal() * np.sqrt(self._noise_shape / unit)).sum()
            - 0.5 * (whitened @ whitened / unit + self._spare_energy / noise_variance)
            - 0.5 * self._spare_rows * math.log(noise_variance)
        )
        return Cavities(
            (a + q / s).reshape(site_mean.shape),
            np.maximum(1 / s - d, 1e-6 * d).reshape(site_mean.shape),
            float(misfit / (trace + self._spare_rows / noise_variance)),
            float(trace * noise_variance + self._spare_rows) / (self._z.size + self._spare_rows),
            float(log_density),
        )

    def _inverse_root(self, variances: Array, noise: Array) -> Array:
        """L⁻¹, for C = LLᵀ."""
        columns = self._columns
        (syrk,) = blas.get_blas_funcs(["syrk"], [columns])
        factorise, invert = lapack.get_lapack_funcs(["potrf", "trtri"], [columns])
        covariance = np.asfortranarray(np.diag(noise), self._kind)
        for block in self._blocks():
            scaled = columns[:, block] * np.sqrt(variances[block]).astype(self._kind)
            covariance = syrk(1.0, scaled, 1.0, covariance, lower=1, overwrite_c=1)
        jitter = np.finfo(self._kind).eps
        while True:
            factor, failed = factorise(covariance, lower=1)
            if not failed or jitter > 1:
                return invert(factor, lower=1, overwrite_c=1)[0]
            jitter *= 10
            np.fill_diagonal(covariance, covariance.diagonal() * (1 + jitter))

    def _blocks(self) -> list[slice]:
        m, n = self._phi.shape
        width = max(1, _BLOCK_WORK // (m * m))
        return [slice(start, start + width) for start in range(0, n, width)]
