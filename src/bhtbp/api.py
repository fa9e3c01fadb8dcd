"""`recover`: check the input, run one solver, and say so if the answer looks wrong."""

import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

from bhtbp import validation
from bhtbp.diagnosis import RecoveryWarning
from bhtbp.methods import METHODS
from bhtbp.parameters import checked_values
from bhtbp.problem import Problem, Result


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
    chosen = METHODS[method]
    known = chosen.options.keys()
    if unknown := sorted(options.keys() - known):
        raise ValueError(
            f'method "{method}" has no option {unknown[0]!r}; it takes {", ".join(known) or "none"}'
        )
    options = {**chosen.options, **checked_values(options)}
    model = checked_values({"q": q, "sigma_x": sigma_x, "x_min": x_min, "sigma_w": sigma_w})
    matrix = validation.checked_matrix(phi)
    problem = Problem(matrix, validation.checked_measurements(z, matrix.shape), **model)
    if objection := chosen.objection(matrix, options):
        raise ValueError(f'method "{method}" {objection}')

    result: Result = getattr(import_module(chosen.module), chosen.function)(problem, **options)
    cause = next(filter(None, (check(problem, result) for check in chosen.checks)), None)
    if cause is None:
        return result
    warnings.warn(cause, RecoveryWarning, stacklevel=2)
    return replace(result, converged=False, warning=cause)
