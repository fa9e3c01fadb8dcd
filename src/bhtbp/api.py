"""`recover`: check the input, run one solver, and say so if the answer looks wrong."""

import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

from bhtbp import validation
from bhtbp.diagnosis import RecoveryWarning, diagnose
from bhtbp.problem import Problem, Result

_SAMPLED_OPTIONS = ("n_d", "max_iterations", "tolerance", "damping")

# Module, function and options. A solver is imported when it is first used: cvxpy takes a second.
METHODS: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "auto": ("auto", "solve", ()),
    "bht-bp": ("sampled", "bht_bp", _SAMPLED_OPTIONS),
    "cs-bp": ("sampled", "cs_bp", _SAMPLED_OPTIONS),
    "bcs": ("bcs", "solve", ()),
    "suprem": ("suprem", "solve", ("k",)),
    "l1-ds": ("dantzig", "solve", ("refit",)),
}


def recover(
    phi: Any,
    z: Any,
    method: str = "auto",
    *,
    q: float | None = None,
    sigma_x: float | None = None,
    x_min: float | None = None,
    sigma_w: float | None = None,
    **options: Any,
) -> Result:
    """Estimate a sparse x from z = phi @ x + noise.

    Args:
        phi: A real (m, n) matrix, dense or SciPy sparse.
        z: The m measurements.
        method: "auto", "bht-bp", "cs-bp", "bcs", "suprem" or "l1-ds".
        q: The chance that an unknown is nonzero.
        sigma_x: The standard deviation of the Gaussian from which nonzeros are drawn.
        x_min: The smallest magnitude of a nonzero.
        sigma_w: The standard deviation of the noise. "auto" learns whichever of these four is None.
        **options: `n_d`, `max_iterations`, `tolerance` and `damping` for "bht-bp" and "cs-bp";
            `k` for "suprem"; `refit` for "l1-ds".

    Returns:
        The estimate. If it should not be trusted, `converged` is False, `warning` gives the likely
        cause, and a `RecoveryWarning` is issued.

    Raises:
        ValueError: For bad input, a missing parameter or an unknown option.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    module, function, known = METHODS[method]
    if unknown := sorted(options.keys() - known):
        raise ValueError(
            f'method "{method}" has no option {unknown[0]!r}; it takes {", ".join(known) or "none"}'
        )
    options = validation.checked_values(options)
    model = validation.checked_values(
        {"q": q, "sigma_x": sigma_x, "x_min": x_min, "sigma_w": sigma_w}
    )
    matrix = validation.checked_matrix(phi)
    problem = Problem(matrix, validation.checked_measurements(z, matrix.shape), **model)

    result: Result = getattr(import_module(f"bhtbp.solvers.{module}"), function)(problem, **options)
    cause = diagnose(problem, result, method)
    if cause is None:
        return result
    warnings.warn(cause, RecoveryWarning, stacklevel=2)
    return replace(result, converged=False, warning=cause)
