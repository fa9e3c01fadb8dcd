"""The matrix as the engines need it, with all the work on it that several signals can share.

Rows are divided by their noise levels, a basis is multiplied in, rows and columns of zeros are left
out, and the whole is scaled so that Σφ² is the number of rows.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bhtbp.engines.ep.exact import RowSpace
from bhtbp.operators import Operator
from bhtbp.problem import Array, Matrix, Problem, as_dense, as_sparse, power_of_two
from bhtbp.wavelets import Wavelets

_FORMED = 2**20  # entries, up to which an operator is turned into a matrix at once
_FORMED_IN_NEED = 2**23
_DENSE_ENTRIES = 2**25  # up to here a sparse matrix may be made dense,
_EP_WORK = 6e10  # and up to this many multiplications a round, EP is exact
_PROBES = 8


class Design:
    def __init__(
        self,
        phi: Matrix | Operator,
        row_weights: Array | None,
        basis: Wavelets | None,
        has_real_unknowns: bool,
    ) -> None:
        """With `has_real_unknowns`, complex rows become two real ones each."""
        self.basis, self.measurements = basis, phi.shape[0]
        if row_weights is not None:
            phi = (
                phi.scaled(row_weights) if isinstance(phi, Operator) else _by_rows(phi, row_weights)
            )
        if has_real_unknowns:
            phi = _with_real_rows(phi)
        if basis:
            is_small = math.prod(phi.shape) <= (
                _DENSE_ENTRIES if sparse.issparse(phi) else math.inf
            )
            in_basis = Operator.of(phi).after(basis._operator)
            phi = (
                in_basis
                if isinstance(phi, Operator) or not is_small
                else basis._adjoint(as_dense(phi))
            )
        if isinstance(phi, Operator) and math.prod(phi.shape) <= _FORMED:
            phi = phi.formed()

        peak = _peak(phi)  # squares would leave the range of floats in some units
        phi = phi.scaled(1 / peak) if isinstance(phi, Operator) else phi / peak
        row_energies, energies = _energies(phi)
        # Empty rows would pass for noiseless ones, if their z were padding.
        self.rows = row_energies > 1e-28 * row_energies.max()
        self.columns = energies > (
            1e-28 * energies.max() if basis or isinstance(phi, Operator) else 0
        )
        scale = math.sqrt(energies.sum() / self.rows.sum())
        self.unit, self.energies = peak * scale, energies[self.columns] / scale**2
        self.phi: Any = phi
        if isinstance(phi, Operator):
            self.phi = phi.part(self.rows, self.columns).scaled(1 / scale)
        else:
            if not (self.rows.all() and self.columns.all()):
                self.phi = phi[np.flatnonzero(self.rows)][:, np.flatnonzero(self.columns)]
            values = self.phi if isinstance(self.phi, np.ndarray) else self.phi.data
            values /= scale
        self.shape: tuple[int, int] = self.phi.shape

    @property
    def is_explicit(self) -> bool:
        return not isinstance(self.phi, Operator)

    @cached_property
    def operator(self) -> Operator:
        return Operator.of(self.phi)

    def suits_exact_ep(self, parts: int, in_need: bool = False) -> bool:
        entries = math.prod(self.shape)
        most = _DENSE_ENTRIES / parts**2 if self.is_explicit else in_need * _FORMED_IN_NEED
        return entries <= most and parts**3 * min(self.shape) * entries <= _EP_WORK

    @cached_property
    def row_space(self) -> RowSpace:
        return RowSpace(as_dense(self.phi) if self.is_explicit else self.phi.formed())

    @property
    def rank(self) -> int:
        """As far as it is known."""
        is_known = "row_space" in vars(self)
        return len(self.row_space.unit_columns) if is_known else min(self.shape)

    @cached_property
    def for_bp(self) -> "ForBP":
        return ForBP(self.phi, self.energies)


class ForBP:
    """BP takes the columns to be nearly orthogonal. Where they all share one direction, as those of
    a dense 0/1 mask do, it does far better with that direction projected out."""

    def __init__(self, phi: Matrix, energies: Array) -> None:
        (m, n), norms = phi.shape, np.sqrt(energies)[:, None]
        probes = np.random.default_rng(0).integers(2, size=(n, 2 if n > 4096 else 4)) - 0.5
        images = phi @ (2 * probes / norms)
        returned = phi.T @ images / norms
        self._phi, self._common = phi, None
        self.coherence = _coherence(returned, m)
        if self.coherence < 1.5:
            return
        common = phi @ (returned / norms)[:, np.abs(returned).sum(axis=0).argmax()]
        for _ in range(2):
            common = phi @ (phi.T @ common / energies)
            common /= np.linalg.norm(common)
        rest = np.sqrt(np.maximum(energies - (phi.T @ common) ** 2, 1e-12 * energies))[:, None]
        images = phi @ (2 * probes / rest)
        coherence = _coherence(phi.T @ (images - np.outer(common, common @ images)) / rest, m)
        is_dense = 4 * (np.count_nonzero(phi) if isinstance(phi, np.ndarray) else phi.nnz) > m * n
        if is_dense and coherence < self.coherence / 2:
            self._common, self.coherence = common, coherence
        elif coherence < 1.5 and self.coherence < 10:  # BP bears one such direction, if slowly
            self.coherence = 2.0

    @cached_property
    def phi(self) -> Matrix:
        return self._phi if self._common is None else self.projected(as_dense(self._phi))

    @cached_property
    def edges(self) -> sparse.csc_array:
        return as_sparse(self.phi)

    def projected(self, values: Array) -> Array:
        if self._common is None:
            return values
        return values - np.multiply.outer(self._common, self._common @ values)


def _coherence(returned: Array, m: int) -> float:
    """The mean squared cosine between columns, over that of independent ones: 1 for those."""
    return float(np.mean(returned**2) - 1) * m / len(returned)


def _by_rows(phi: Matrix, weights: Array) -> Matrix:
    if isinstance(phi, np.ndarray):
        return phi * weights[:, None]
    return sparse.csc_array(sparse.diags_array(weights) @ phi)


def _with_real_rows(phi: Matrix | Operator) -> Matrix | Operator:
    if isinstance(phi, Operator):
        return phi.with_real_rows()
    if isinstance(phi, np.ndarray):
        return np.vstack([phi.real, phi.imag])
    rows = sparse.csc_array(sparse.vstack([phi.real, phi.imag]))
    rows.eliminate_zeros()
    return rows


def _peak(phi: Matrix | Operator) -> float:
    if isinstance(phi, Operator):
        return power_of_two(np.abs(phi.forward(np.random.default_rng(0).normal(size=phi.shape[1]))))
    return power_of_two(abs(phi) if np.iscomplexobj(phi) else phi)


def _energies(phi: Matrix | Operator) -> tuple[Array, Array]:
    """Of the rows and of the columns. An operator's are estimated, but its zeros are exact."""
    m, n = map(int, phi.shape)
    rng = np.random.default_rng(0)
    if isinstance(phi, Operator):
        columns = np.zeros(n)
        for _ in range(_PROBES):
            columns += np.abs(phi.adjoint(rng.normal(size=m))) ** 2 / _PROBES
        return np.abs(phi.forward(rng.normal(size=n))) ** 2, columns
    columns = Problem(phi, np.empty(0)).column_energies()
    if isinstance(phi, np.ndarray):
        return Problem(phi.T, np.empty(0)).column_energies(), columns
    return np.bincount(phi.indices, np.abs(phi.data) ** 2, m), columns
