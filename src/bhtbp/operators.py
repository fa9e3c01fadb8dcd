"""A matrix that is known only by its products, such as a SciPy or PyLops LinearOperator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bhtbp.problem import Array, Matrix

_DOT_TOLERANCE = 1e-3  # wide enough for float32, and far below any real mistake
_DOT_TESTS = 2


@dataclass(frozen=True)
class Operator:
    shape: tuple[int, int]
    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    is_complex: bool = False  # whether its products are
    is_real_to_complex: bool = False  # its adjoint is real, so its unknowns are

    def __matmul__(self, x: Array) -> Array:
        return self.forward(x)

    @classmethod
    def of(cls, phi: "Matrix | Operator") -> "Operator":
        if isinstance(phi, Operator):
            return phi
        transposed = phi.T
        return cls(
            phi.shape,
            lambda x: phi @ x,
            lambda y: (transposed @ y.conj()).conj(),
            np.iscomplexobj(phi),
        )

    def scaled(self, rows: Array | float) -> "Operator":
        return Operator(
            self.shape,
            lambda x: rows * self.forward(x),
            lambda y: self.adjoint(rows * y),
            self.is_complex,
            self.is_real_to_complex,
        )

    def after(self, first: "Operator") -> "Operator":
        """This one applied to what `first`, which is real, gives."""
        return Operator(
            (self.shape[0], first.shape[1]),
            lambda x: self.forward(first.forward(x)),
            lambda y: first.adjoint(self.adjoint(y)),
            self.is_complex,
            self.is_real_to_complex,
        )

    def part(self, rows: Array, columns: Array) -> "Operator":
        """Where these masks are true."""
        if rows.all() and columns.all():
            return self
        return Operator(
            (int(rows.sum()), int(columns.sum())),
            lambda x: self.forward(spread(x, columns))[rows],
            lambda y: self.adjoint(spread(y, rows))[columns],
            self.is_complex,
        )

    def with_real_rows(self) -> "Operator":
        """For real unknowns: the real parts of the measurements, and then their imaginary parts."""
        m, n = self.shape
        return Operator(
            (2 * m, n),
            lambda x: stacked(self.forward(x)),
            lambda y: self.adjoint(y[:m] + 1j * y[m:]).real,
        )

    def formed(self) -> Array:
        m, n = self.shape
        if m < n:
            return np.array([self.adjoint(np.eye(1, m, k)[0]).conj() for k in range(m)])
        return np.array([self.forward(np.eye(1, n, k)[0]) for k in range(n)]).T


def stacked(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])


def spread(values: Array, mask: Array, elsewhere: Any = 0) -> Array:
    """`values` where the mask is true."""
    whole = np.full(mask.size, elsewhere, values.dtype)
    whole[mask] = values
    return whole


def is_operator(phi: Any) -> bool:
    return hasattr(phi, "matvec") and hasattr(phi, "shape")


def checked_operator(phi: Any) -> Operator:
    """Raises ValueError unless its products have the right sizes and pass the dot test."""
    if len(phi.shape) != 2 or 0 in phi.shape:
        raise ValueError(f"phi must have rows and columns, not the shape {phi.shape}")
    m, n = map(int, phi.shape)
    forward, adjoint = _checked(phi, "matvec", m), _checked(phi, "rmatvec", n)
    rng = np.random.default_rng(0)
    is_complex = np.iscomplexobj(sample := forward(rng.normal(size=n)))
    if not sample.any():
        raise ValueError("phi is all zeros")
    if is_complex:
        has_real_unknowns = not np.iscomplexobj(adjoint(sample))
        operator = Operator(
            (m, n),
            forward if has_real_unknowns else lambda x: forward(x.astype(complex)),
            lambda y: adjoint(y.astype(complex)),
            True,
            has_real_unknowns,
        )
    else:
        operator = Operator((m, n), _by_parts(forward), _by_parts(adjoint))
    for _ in range(_DOT_TESTS):
        _dot_test(operator, rng)
    return operator


def _checked(phi: Any, name: str, length: int) -> Callable[[Array], Array]:
    def product(vector: Array) -> Array:
        try:
            given = getattr(phi, name)(vector.copy())  # it may write to its argument
        except (NotImplementedError, AttributeError, TypeError, ValueError) as error:
            missing = "phi has no adjoint that works: " if name == "rmatvec" else "phi failed: "
            raise ValueError(
                f"{missing}its {name} raised {type(error).__name__}: {error}"
            ) from error
        values = np.array(given, complex if np.iscomplexobj(given) else float).ravel()
        if values.size != length:
            raise ValueError(f"phi's {name} must give {length} values, not {values.size}")
        if not np.isfinite(values).all() and np.isfinite(vector).all():
            raise ValueError(f"phi's {name} gives NaN or infinite values")
        return values

    return product


def _by_parts(product: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A real operator may not take complex vectors."""
    return lambda v: product(v.real) + 1j * product(v.imag) if np.iscomplexobj(v) else product(v)


def _dot_test(operator: Operator, rng: np.random.Generator) -> None:
    def draw(size: int, is_complex: bool) -> Array:
        return rng.normal(size=size) + (1j * rng.normal(size=size) if is_complex else 0)

    (m, n), real_x = operator.shape, operator.is_real_to_complex
    x, y = draw(n, operator.is_complex and not real_x), draw(m, operator.is_complex)
    image = operator.forward(x)
    unit = np.abs(image).max()
    left, right = np.vdot(y, image / unit), np.vdot(operator.adjoint(y) / unit, x)
    error = abs((left - right).real if real_x else left - right)
    if not error <= _DOT_TOLERANCE * np.linalg.norm(image / unit):
        raise ValueError(
            "phi's rmatvec is not the adjoint of its matvec: in the dot test, <y, phi x> is "
            f"{left * unit:.4g} but <phi^H y, x> is {right * unit:.4g}; check scale and conjugate"
        )
