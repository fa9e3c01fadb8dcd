"""What a solver is given, and what it returns."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Array | sparse.csc_array


@dataclass(frozen=True)
class Problem:
    """z = phi @ x + noise (equation 4), with what is known of the model, and never x itself."""

    phi: Matrix  # (m, n), float64
    z: Array  # (m,)
    q: float | None = None
    sigma_x: float | None = None
    x_min: float | None = None
    sigma_w: float | None = None

    def require(self, *names: str) -> list[float]:
        """The named model parameters, or a ValueError that lists those not given."""
        missing = [name for name in names if getattr(self, name) is None]
        if missing:
            raise ValueError(
                f'this method needs {", ".join(missing)}; method "auto" learns what is not given'
            )
        return [getattr(self, name) for name in names]

    def column_energies(self) -> Array:
        """The squared norm of each column of phi."""
        if isinstance(self.phi, np.ndarray):
            return np.einsum("ij,ij->j", self.phi, self.phi)
        n = self.phi.shape[1]
        return np.bincount(np.repeat(np.arange(n), np.diff(self.phi.indptr)), self.phi.data**2, n)


@dataclass(frozen=True, kw_only=True)
class Result:
    """An estimate, with the model parameters that were used or learned (None where unused)."""

    x: Array  # (n,)
    support: Array  # (n,), bool
    support_probability: Array | None = None  # (n,)
    converged: bool = True
    iterations: int = 0
    q: float | None = None
    sigma_x: float | None = None
    x_min: float | None = None
    sigma_w: float | None = None
    warning: str | None = None  # the likely cause, when `recover` does not trust the estimate


def as_dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
