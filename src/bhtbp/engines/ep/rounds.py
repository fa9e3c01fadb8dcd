"""The rounds of EP, for any way of solving the Gaussian model that the sites define.

With site means a and variances d, C = ΦDΦᵀ + σ²I, S = φᵀC⁻¹φ and Q = φᵀC⁻¹(z − Φa), an unknown's
cavity has the mean a + Q/S and the variance 1/S − d. All arrays are (parts, n).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bhtbp.priors.posterior import Posterior
from bhtbp.priors.scale_mixture import ScaleMixture
from bhtbp.problem import Array
from bhtbp.progress import count_round

LOWEST_NOISE = 1e-12  # variance, with z scaled to unit power; rounding errors lie just below
_FAINT = 0.05  # the noise's share of C
_NARROWEST, _WIDEST = 1e-8, 0.95  # a posterior's variance, in those of its cavity


class Cavities(NamedTuple):
    mean: Array
    variance: Array
    noise_ratio: float  # ‖C⁻¹(z − Φa)‖²/tr C⁻¹, which is 1 where the noise level fits
    noise_share: float  # σ² tr C⁻¹/m: how much of C is noise
    log_density: float  # ln N(z; Φa, C) up to a constant, or NaN if that is not known

    @property
    def natural(self) -> tuple[Array, Array]:
        """The precision and the pull."""
        return 1 / self.variance, self.mean / self.variance


class GaussianModel(Protocol):
    def cavities(
        self, site_mean: Array, site_variance: Array, noise_variance: float
    ) -> Cavities: ...

    def pooled(self, variance: Array) -> Array:
        """Averaged over the unknowns that share a site variance."""
        ...


@dataclass
class State:
    prior: ScaleMixture
    site_mean: Array
    site_variance: Array
    noise_variance: float
    rounds: int = 0


class Outcome(NamedTuple):
    prior: ScaleMixture
    posterior: Posterior
    cavities: Cavities
    noise_variance: float
    log_evidence: float
    converged: bool
    unrest: float  # the last move of the means, over the most that counts as settled


class Schedule(NamedTuple):
    max_rounds: int
    learns_noise: bool
    damping: float = 0.1  # the share of the previous site that is kept
    tolerance: float = 2e-3  # settled means move by this share of their posterior variance
    em_steps: int = 3


def run(
    model: GaussianModel,
    state: State,
    schedule: Schedule,
    should_stop: Callable[[Outcome], bool] = lambda outcome: False,
) -> Outcome:
    """Until the means and the noise level settle. `state` is left ready to go on from."""
    previous, last_move, damping = state.site_mean, math.inf, schedule.damping
    level = math.inf
    for done in range(schedule.max_rounds):
        noise = state.noise_variance
        cavities = model.cavities(state.site_mean, state.site_variance, noise)
        # While the residual is larger than the model expects, so are the cavities' errors. Taken at
        # their word, they would widen the prior, which would enlarge the residual again.
        excess = cavities.noise_ratio / (1.1 if schedule.learns_noise else 2.0)
        cavities = cavities._replace(variance=cavities.variance * min(max(excess, 1.0), 10.0))
        state.prior, posterior, log_likelihood = state.prior.fit(
            *cavities.natural, schedule.em_steps
        )
        count_round()
        state.rounds += 1
        mean, variance = posterior.mean, posterior.variance

        move = float(np.sum((mean - previous) ** 2 / cavities.variance))
        allowed = schedule.tolerance * max(float(np.sum(variance / cavities.variance)), 1.0)
        if schedule.learns_noise:
            state.noise_variance = _new_noise_variance(noise, cavities)
        noise_step = abs(state.noise_variance / noise - 1)
        level, previous_level = float(np.log(cavities.variance).mean()), level
        converged = move <= allowed and max(noise_step, abs(level - previous_level) / 2) < 0.02
        evidence = _log_evidence(state, cavities, log_likelihood)
        outcome = Outcome(
            state.prior, posterior, cavities, noise, evidence, converged, move / allowed
        )
        if converged or not math.isfinite(move) or should_stop(outcome):
            break

        # Steps that grow, while the noise level stands still, are the sign of an oscillation.
        if done > 5 and move > last_move and noise_step < 0.2:
            damping = min(damping + 0.1, 0.8)
        previous, last_move = mean, move
        _update_sites(state, cavities, mean, model.pooled(variance), damping)
    return outcome


def _new_noise_variance(variance: float, cavities: Cavities) -> float:
    # Once the noise is too faint to matter, lowering it would only make it hard to raise.
    lowest = min(max(_FAINT / (cavities.noise_share + 1e-300), 0.2), 1.0)
    return max(variance * min(max(cavities.noise_ratio**0.7, lowest), 4.0), LOWEST_NOISE)


def _update_sites(
    state: State, cavities: Cavities, mean: Array, variance: Array, damping: float
) -> None:
    """The sites that give the cavities these moments."""
    wanted = variance / cavities.variance
    share = np.clip(wanted, _NARROWEST, _WIDEST)
    # No site can make a posterior wider than its cavity. The excess goes to the other sites, or
    # the fit would seem to use fewer degrees of freedom than it does, and the noise seem lower.
    room = _WIDEST - share
    share += room * min(float(np.sum(wanted - share)) / (float(room.sum()) + 1e-300), 0.5)
    share = np.maximum(share, _NARROWEST)
    ratio = share / (1 - share)
    site_mean, site_variance = mean + ratio * (mean - cavities.mean), ratio * cavities.variance
    # Means are mixed by their precisions. A wide site can have a far mean, which must not act
    # before its variance has grown to match.
    old, new = damping / state.site_variance, (1 - damping) / site_variance
    state.site_mean = (old * state.site_mean + new * site_mean) / (old + new)
    state.site_variance = 1 / (old + new)


def _log_evidence(state: State, cavities: Cavities, log_likelihood: float) -> float:
    """EP's estimate of ln f(z): the Gaussian model's, with each site swapped for the prior."""
    total = cavities.variance + state.site_variance
    at_zero = cavities.mean**2 / cavities.variance
    at_site = (cavities.mean - state.site_mean) ** 2 / total + np.log(total / cavities.variance)
    return cavities.log_density + log_likelihood + 0.5 * float(np.sum(at_site - at_zero))
