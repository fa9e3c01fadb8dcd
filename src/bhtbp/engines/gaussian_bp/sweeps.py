"""Sweep and refit until Gaussian BP has learned its own model. z has unit power."""

import math
from dataclasses import dataclass

import numpy as np

from bhtbp.engines.ep.rounds import LOWEST_NOISE
from bhtbp.engines.gaussian_bp import learning
from bhtbp.engines.gaussian_bp.messages import Messages, sweep
from bhtbp.priors.dented_denoiser import Slab
from bhtbp.priors.dented_slab import DentedSlab
from bhtbp.priors.posterior import Posterior
from bhtbp.problem import Problem
from bhtbp.progress import count_round

_START_SNR = 10**1.5
_UNDAMPED_SWEEPS = 25
_DAMPING = 0.5
_MAX_SWEEPS = 200
_MOVEMENT = 1e-3  # settled means move by this share of their posterior variance
_NOISE_DRIFT = 0.01
_DIVERGED = 1e100
_NOISE_RESTARTS = 8
_GAP_UPDATES = 2


@dataclass
class Learner:
    """Learns whatever `problem` does not give."""

    problem: Problem
    messages: Messages
    q: float
    sigma_x: float
    x_min: float
    noise_variance: float
    max_sweeps: int
    sweeps: int = 0
    converged: bool = False

    @classmethod
    def start(cls, problem: Problem, max_sweeps: int) -> "Learner":
        m, n = problem.phi.shape
        q = problem.q or min(m / (4 * n), 0.25)
        sigma_x, x_min = problem.sigma_x or 1 / math.sqrt(q), problem.x_min or 0.0
        noise = 1 / _START_SNR if problem.sigma_w is None else max(problem.sigma_w**2, LOWEST_NOISE)
        messages = Messages.start(problem.phi, problem.z, q * max(sigma_x, x_min) ** 2)
        return cls(problem, messages, q, sigma_x, x_min, noise, max_sweeps)

    @property
    def has_diverged(self) -> bool:
        return bool(np.isnan(self.messages.mean[0]))

    def posterior(self) -> Posterior:
        cavities = np.ascontiguousarray(self.messages.cavities.T)
        return DentedSlab.with_any_gap(self.q, self.sigma_x, self.x_min).denoise(*cavities)

    def converge(self) -> None:
        """Without a gap, unless one is given."""
        self._settle()
        for _ in range(_NOISE_RESTARTS if self.problem.sigma_w is None and self.converged else 0):
            if not self._lower_noise():
                break
            self._settle()

    def place_gap(self) -> float:
        """Set x_min to its posterior mean and settle again, twice. Returns the chance of no gap."""
        chances = []
        for _ in range(_GAP_UPDATES):
            if self.has_diverged:
                return 0.0
            given = self.problem.q, self.problem.sigma_x
            self.x_min, chance = learning.gap(self.messages, *given, self.x_min)
            chances.append(chance)
            self._refit()
            self._settle()
        return chances[0]

    def _settle(self) -> None:
        """Until neither the means nor the noise level move."""
        self.converged = False
        for done in range(min(_MAX_SWEEPS, self.max_sweeps - self.sweeps)):
            prior = DentedSlab.with_any_gap(self.q, self.sigma_x, self.x_min)
            slab, noise = Slab.of(**vars(prior)), self.noise_variance
            moved = sweep(self.messages, slab, noise, _DAMPING if done >= _UNDAMPED_SWEEPS else 0.0)
            count_round()
            self.sweeps += 1
            if not moved < _DIVERGED:
                self.messages.mean[:] = np.nan
                return
            self._refit()
            steady = abs(self.noise_variance - noise) <= _NOISE_DRIFT * noise
            if steady and moved <= _MOVEMENT * self.messages.variance.sum():
                self.converged = True
                return

    def _lower_noise(self) -> bool:
        """EM stalls far above the noise where unknowns have only a row or two, as for Φ = I. Then
        the residual gives it away. Returns whether the noise level was lowered to match."""
        z = self.problem.z
        spare_rows = z.size - self.messages.probability.sum()
        residual = z - self.problem.phi @ self.messages.mean
        variance = max(float(residual @ residual) / max(spare_rows, 1.0), LOWEST_NOISE)
        stalled = spare_rows > z.size / 2 and variance < self.noise_variance / 2
        if stalled:
            self.noise_variance = variance
        return bool(stalled)

    def _refit(self) -> None:
        problem, messages = self.problem, self.messages
        if problem.q is None:
            self.q = learning.sparsity_rate(messages)
        if problem.sigma_x is None:
            self.sigma_x = learning.slab_width(learning.nonzero_power(messages), self.x_min)
        if problem.sigma_w is None:
            noise = learning.noise_variance(messages, self.noise_variance)
            self.noise_variance = max(noise, LOWEST_NOISE)
