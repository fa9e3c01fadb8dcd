"""Method "auto" as a scikit-learn regressor."""

import warnings
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bhtbp.api import recover_each
from bhtbp.diagnosis import RecoveryWarning
from bhtbp.operators import spread
from bhtbp.problem import Array, Matrix, as_dense
from bhtbp.requirements import requiring
from bhtbp.selection.task import COMPRESSIBLE

with requiring("scikit-learn", "bhtbp.SparseRegressor"):
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

_DENSE_ENTRIES = 2**25  # a larger sparse X is centred by an operator
_JOINT = 1000  # features whose covariance `predict` keeps


class SparseRegressor(RegressorMixin, BaseEstimator):
    """Sparse linear regression with no penalty to tune. The columns' units do not matter.

    Args:
        fit_intercept: Whether the model has a constant term.
        nonnegative: Whether no coefficient may be negative.

    Attributes:
        coef_: (features,). Zero off `support_`, unless the data favour many small coefficients
            over a few clear ones; it is then their posterior mean.
        intercept_: The constant term, or 0.
        support_: (features,), bool: the features that matter.
        coef_std_: (features,): each coefficient's posterior standard deviation.
        noise_std_: The standard deviation of the residual noise.
        warning_: Why the coefficients should not be trusted, or None. It may still predict well.
    """

    def __init__(self, fit_intercept: bool = True, nonnegative: bool = False) -> None:
        self.fit_intercept = fit_intercept
        self.nonnegative = nonnegative

    def fit(self, X: Any, y: Any) -> "SparseRegressor":
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, y_numeric=True)
        for name in ("fit_intercept", "nonnegative"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        X, y = sparse.csc_array(X) if sparse.issparse(X) else X, y.astype(float)
        self._centres, self._scales = _centres_and_scales(X, self.fit_intercept)
        level, varies = float(y.mean()) if self.fit_intercept else 0.0, self._scales > 0
        self.coef_, self.coef_std_ = np.zeros((2, X.shape[1]))
        self.support_ = np.zeros(X.shape[1], bool)
        self.warning_: str | None = None
        self.noise_std_ = float(np.sqrt(np.mean((y - level) ** 2)))
        if varies.any() and self.noise_std_ > 1e-15 * abs(level):
            self._solve(X, y - level, varies)
        self.intercept_ = level - float(self._centres @ self.coef_)
        self._keep_covariance(X)
        if self.warning_:
            warnings.warn(self.warning_, RecoveryWarning, stacklevel=2)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """With `return_std`, also the standard deviation of a new observation, noise included."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csc", dtype=np.float64, reset=False)
        mean = X @ self.coef_ + self.intercept_
        if not return_std:
            return mean
        joint = (as_dense(X[:, self._joint]) - self._centres[self._joint]) @ self._root
        apart = self.coef_std_**2
        apart[self._joint] = 0
        squares = X.multiply(X) if sparse.issparse(X) else X**2
        separate = squares @ apart - X @ (2 * self._centres * apart) + self._centres**2 @ apart
        variance = (joint**2).sum(axis=1) + np.maximum(separate, 0) + self._floor
        return mean, np.sqrt(variance)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _solve(self, X: Matrix, y: Array, varies: Array) -> None:
        scales = self._scales[varies]
        phi = _standardised(X[:, np.flatnonzero(varies)], self._centres[varies], scales)
        (result,) = recover_each(phi, y, "auto", nonnegative=self.nonnegative)
        coefficients: Any = result.mean if result.prior == COMPRESSIBLE else result.x
        self.coef_ = spread(coefficients / scales, varies)
        self.coef_std_ = spread(result.std / scales, varies)
        self.support_, self.warning_ = spread(result.support, varies), result.warning
        self.noise_std_ = float(result.sigma_w)

    def _keep_covariance(self, X: Matrix) -> None:
        """The errors of correlated features cancel in a prediction, so the marginal deviations
        will not do. Each feature gets a Gaussian prior with its posterior's second moment."""
        reach = np.hypot(self.coef_, self.coef_std_)
        self._joint = np.argsort(-reach * self._scales)[: min(np.count_nonzero(reach), _JOINT)]
        columns, centres = X[:, self._joint], self._centres[self._joint]
        if sparse.issparse(columns):
            gram = as_dense(columns.T @ columns) - X.shape[0] * np.outer(centres, centres)
        else:
            gram = (columns - centres).T @ (columns - centres)
        reach, noise = reach[self._joint], self.noise_std_**2
        values, vectors = (
            linalg.eigh(gram * np.outer(reach, reach)) if reach.size else (reach, gram)
        )
        shares = noise / (np.maximum(values, 0) + noise + 1e-300)
        self._root = reach[:, None] * vectors * np.sqrt(shares)
        self._floor = noise * (1 + self.fit_intercept / X.shape[0])


def _centres_and_scales(X: Matrix, is_centred: bool) -> tuple[Array, Array]:
    """A column that is constant up to rounding has the scale 0."""
    m, peaks = X.shape[0], as_dense(abs(X).max(axis=0)).ravel()
    units = np.where(peaks > 0, peaks, 1.0)  # dividing first keeps the squares in range
    X = X @ sparse.diags_array(1 / units) if sparse.issparse(X) else X / units
    centres = np.asarray(X.sum(axis=0)) / m * is_centred
    if isinstance(X, np.ndarray):
        squares = ((X - centres) ** 2).sum(axis=0)
    else:
        stored = np.diff((X := sparse.csc_array(X)).indptr)
        columns = np.repeat(np.arange(stored.size), stored)
        squares = np.bincount(columns, (X.data - centres[columns]) ** 2, stored.size)
        squares = squares + (m - stored) * centres**2
    scales = np.sqrt(squares / m)
    return centres * units, np.where(scales > 1e-13, scales * units, 0.0)


def _standardised(X: Matrix, centres: Array, scales: Array) -> Any:
    if isinstance(X, np.ndarray) or X.shape[0] * X.shape[1] <= _DENSE_ENTRIES:
        return (as_dense(X) - centres) / scales
    if not centres.any():
        return X @ sparse.diags_array(1 / scales)
    from scipy.sparse.linalg import LinearOperator

    return LinearOperator(
        X.shape,
        lambda x: X @ (x / scales) - centres @ (x / scales),
        lambda y: (X.T @ y - centres * y.sum()) / scales,
        dtype=float,
    )
