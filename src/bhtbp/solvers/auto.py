"""Method "auto": grid-free BP that learns its own model, then the hypothesis test and LMMSE."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bhtbp.engines.gaussian_bp import learning
from bhtbp.engines.gaussian_bp.messages import Messages, sweep
from bhtbp.lmmse import lmmse
from bhtbp.priors.dented_denoiser import Slab
from bhtbp.priors.dented_slab import DEPTH
from bhtbp.problem import Array, Problem, Result

_START_SNR = 10**1.5
_LOWEST_NOISE = 1e-12  # variance, with z scaled to unit power; rounding errors lie just below
_UNDAMPED_SWEEPS = 25
_DAMPING = 0.5
_MAX_SWEEPS = 200
_MOVEMENT = 1e-3  # settled means move by this share of their posterior variance
_NOISE_DRIFT = 0.01
_DIVERGED = 1e100
_NOISE_RESTARTS = 8
_GAP_UPDATES = 2


@dataclass
class _Model:
    q: float
    sigma_x: float
    x_min: float
    noise_variance: float


def solve(problem: Problem) -> Result:
    phi = sparse.csc_array(problem.phi, copy=True)
    # Empty rows would pass for noiseless ones, if their z were padding.
    used = np.bincount(phi.indices, minlength=problem.z.size) > 0
    phi, z = (phi, problem.z) if used.all() else (phi[used], problem.z[used])
    if not z.any():
        return _nothing(problem)

    # Work in units in which z has power 1 and Σφ² equals the number of rows.
    z_unit = _root_mean_square(z, z.size)
    phi_unit = _root_mean_square(phi.data, z.size)
    x_unit = z_unit / phi_unit
    phi.data /= phi_unit
    scaled = Problem(
        phi,
        z / z_unit,
        q=problem.q,
        sigma_x=problem.sigma_x and problem.sigma_x / x_unit,
        x_min=problem.x_min and problem.x_min / x_unit,
        sigma_w=problem.sigma_w and problem.sigma_w / z_unit,
    )
    messages, model, sweeps, converged = _learn(scaled)
    if not np.isfinite(messages.mean).all():
        return replace(_nothing(problem), converged=False, iterations=sweeps)

    support = messages.probability > 0.5
    power = model.sigma_x**2 if problem.sigma_x else learning.nonzero_power(messages)
    ridge = model.noise_variance / power if model.noise_variance > _LOWEST_NOISE else 0.0
    columns = phi if sparse.issparse(problem.phi) else problem.phi[used] / phi_unit
    return Result(
        x=lmmse(columns, scaled.z, support, ridge) * x_unit,
        support=support,
        support_probability=messages.probability,
        converged=converged,
        iterations=sweeps,
        q=model.q,
        sigma_x=_given_or(problem.sigma_x, model.sigma_x * x_unit),
        x_min=_given_or(problem.x_min, model.x_min * x_unit),
        sigma_w=_given_or(problem.sigma_w, math.sqrt(model.noise_variance) * z_unit),
    )


def _learn(problem: Problem) -> tuple[Messages, _Model, int, bool]:
    """Converge without a gap, unless one is given; then place x_min and converge again."""
    m, n = problem.phi.shape
    q = problem.q or min(m / (4 * n), 0.25)
    model = _Model(
        q=q,
        sigma_x=problem.sigma_x or 1 / math.sqrt(q),
        x_min=problem.x_min or 0.0,
        noise_variance=max(_given_or(problem.sigma_w, _START_SNR**-0.5) ** 2, _LOWEST_NOISE),
    )
    messages = Messages.start(problem.phi, problem.z, max(q * model.sigma_x**2, q * model.x_min**2))
    sweeps, converged = _settle(problem, messages, model)
    for _ in range(_NOISE_RESTARTS if problem.sigma_w is None and converged else 0):
        if not _lower_noise(problem, messages, model):
            break
        more, converged = _settle(problem, messages, model)
        sweeps += more
    for _ in range(_GAP_UPDATES if problem.x_min is None else 0):
        if np.isnan(messages.mean).any():
            break
        model.x_min = learning.gap(messages, problem.q, problem.sigma_x, model.x_min)
        _refit(problem, messages, model)
        more, converged = _settle(problem, messages, model)
        sweeps += more
    return messages, model, sweeps, converged


def _settle(problem: Problem, messages: Messages, model: _Model) -> tuple[int, bool]:
    """Sweep and refit until neither the means nor the noise level move."""
    for done in range(1, _MAX_SWEEPS + 1):
        slab, noise = Slab.of(model.q, model.sigma_x, model.x_min, DEPTH), model.noise_variance
        moved = sweep(messages, slab, noise, _DAMPING if done > _UNDAMPED_SWEEPS else 0.0)
        if not moved < _DIVERGED:
            messages.mean[:] = np.nan
            return done, False
        _refit(problem, messages, model)
        steady = abs(model.noise_variance - noise) <= _NOISE_DRIFT * noise
        if steady and moved <= _MOVEMENT * messages.variance.sum():
            return done, True
    return _MAX_SWEEPS, False


def _lower_noise(problem: Problem, messages: Messages, model: _Model) -> bool:
    """EM stalls far above the noise where unknowns have only a row or two, as for Φ = I. Then the
    residual gives it away. Returns whether the noise level was lowered to match."""
    spare_rows = problem.z.size - messages.probability.sum()
    residual = problem.z - problem.phi @ messages.mean
    variance = max(float(residual @ residual) / max(spare_rows, 1.0), _LOWEST_NOISE)
    stalled = spare_rows > problem.z.size / 2 and variance < model.noise_variance / 2
    if stalled:
        model.noise_variance = variance
    return bool(stalled)


def _refit(problem: Problem, messages: Messages, model: _Model) -> None:
    if problem.q is None:
        model.q = learning.sparsity_rate(messages)
    if problem.sigma_x is None:
        model.sigma_x = learning.slab_width(learning.nonzero_power(messages), model.x_min)
    if problem.sigma_w is None:
        noise = learning.noise_variance(messages, model.noise_variance)
        model.noise_variance = max(noise, _LOWEST_NOISE)


def _nothing(problem: Problem) -> Result:
    """The zero signal: for measurements that are all zero, or messages that diverged."""
    zeros = np.zeros(problem.phi.shape[1])
    return Result(
        x=zeros,
        support=zeros != 0,
        support_probability=zeros.copy(),
        q=problem.q or 0.0,
        sigma_x=problem.sigma_x or 0.0,
        x_min=problem.x_min or 0.0,
        sigma_w=problem.sigma_w or 0.0,
    )


def _root_mean_square(values: Array, count: int) -> float:
    peak = float(np.abs(values).max())  # dividing first keeps the squares in range
    return peak * float(np.linalg.norm(values / peak)) / math.sqrt(count)


def _given_or(given: float | None, learned: float) -> float:
    return learned if given is None else given
