"""From a posterior to an answer: the support, the estimate on it, and the parameters learned."""

import math

import numpy as np
from scipy import special

from bhtbp.engines.ep.rounds import Outcome
from bhtbp.lmmse import lmmse
from bhtbp.priors import gap
from bhtbp.priors.gap import Dented, Gap
from bhtbp.priors.posterior import Posterior, joined
from bhtbp.priors.scale_mixture import ScaleMixture
from bhtbp.problem import Array
from bhtbp.selection.task import COMPRESSIBLE, SPARSE, Answer, Task

_NEARLY_SETTLED = 20.0  # times the move that counts as settled
_MAX_STEPS = 200


def is_settled(outcome: Outcome) -> bool:
    return outcome.converged or outcome.unrest < _NEARLY_SETTLED


def learn_gap(task: Task, prior: ScaleMixture, posterior: Posterior) -> Gap:
    if task.x_min is not None:
        return Gap(task.x_min, 0.0)
    detected, voters = posterior.log_odds > 0, gap.voters(task.groups.size)
    rate = float(prior.q[prior.groups].mean())
    sample = Posterior(*(values[..., voters] for values in posterior))

    def log_ratios(x_min: float) -> Array:
        return Dented(prior, x_min).dent(sample, voters).log_odds - special.logit(rate)

    found = np.abs(joined(posterior.slab_mean[:, detected]))
    deviation = math.sqrt(np.median(posterior.slab_variance[0, detected])) if found.size else 0.0
    first = gap.learn(log_ratios, found, deviation, rate, task.q is None)
    closer = gap.learn(log_ratios, found, deviation, rate, task.q is None, first.x_min)
    return Gap(closer.x_min, first.chance_of_none)


def blended(with_gap: Posterior, without: Posterior, chance_of_none: float) -> Posterior:
    """The posterior when it is not known whether there is a gap."""
    if chance_of_none < 1e-4:
        return with_gap
    weights = (1 - chance_of_none) * with_gap.probability, chance_of_none * without.probability
    probability = weights[0] + weights[1]
    share = weights[1] / np.maximum(probability, 1e-300)
    apart = without.slab_mean - with_gap.slab_mean
    variance = (1 - share) * (
        with_gap.slab_variance + share * apart**2
    ) + share * without.slab_variance
    odds = special.logit(probability.clip(1e-300, 1 - 1e-16))
    return Posterior(odds, with_gap.slab_mean + share * apart, variance)


def decided(with_gap: Posterior, blend: Posterior, chance_of_none: float) -> Array:
    """The support. Without a gap it is hardly ever exact, so a gap has the benefit of the doubt."""
    return (with_gap if chance_of_none < 0.5 else blend).log_odds > 0


def from_mixture(
    task: Task,
    engine: str,
    prior: ScaleMixture,
    posterior: Posterior,
    noise_variance: float,
    converged: bool,
) -> Answer:
    """The answer for a sparse mixture's posterior, once its gap is learned."""
    x_min, chance_of_none = learn_gap(task, prior, posterior)
    dented = Dented(prior, x_min).dent(posterior)
    blend = blended(dented, posterior, chance_of_none)
    support = decided(dented, blend, chance_of_none)
    x_min = x_min if chance_of_none < 0.5 else 0.0
    return sparse_answer(task, engine, blend, support, noise_variance, converged, x_min)


def sparse_answer(
    task: Task,
    engine: str,
    posterior: Posterior,
    support: Array,
    noise_variance: float,
    converged: bool,
    x_min: float,
) -> Answer:
    """LMMSE on the support. The prior's parameters are the moments of the nonzeros."""
    count, power = nonzero_moments(posterior)
    x = estimate(
        task,
        support,
        task.parts * noise_variance / (task.sigma_x**2 if task.sigma_x else power or 1.0),
        posterior,
    )
    learned = min(count / support.size, 1.0), math.sqrt(power), x_min
    return Answer(engine, SPARSE, posterior, x != 0, x, noise_variance, converged, *learned)


def nonzero_moments(posterior: Posterior) -> tuple[float, float]:
    """The expected number of nonzeros, and their mean power."""
    count = max(float(posterior.probability.sum()), 1e-300)
    return count, float(np.sum(posterior.mean**2 + posterior.variance)) / count


def estimate(task: Task, support: Array, ridge: float, posterior: Posterior) -> Array:
    design = task.design
    ridge = ridge if ridge > 1e-11 else 0.0
    while True:
        if design.is_explicit and task.parts == 1:
            x = lmmse(design.phi, task.z, support, ridge)
        else:
            x = _by_lsqr(task, support, ridge, joined(posterior.slab_mean))
        if not task.nonnegative or x.min() >= 0:
            return x
        support = x > 0


def compressible_answer(
    task: Task, engine: str, posterior: Posterior, noise_variance: float, converged: bool
) -> Answer:
    """No unknown is exactly zero. The support is where the sign, or for complex and nonnegative
    unknowns the size, is clear; its probability says how clear."""
    mean, variance = joined(posterior.mean), posterior.variance.sum(axis=0)
    support = standing_out(task, mean, variance) > 0
    power = float(np.mean(np.abs(mean) ** 2 + variance))
    learned = 1.0, math.sqrt(power)
    return Answer(
        engine,
        COMPRESSIBLE,
        posterior,
        support,
        mean * support,
        noise_variance,
        converged,
        *learned,
    )


def standing_out(task: Task, mean: Array, variance: Array) -> Array:
    """By how many deviations each unknown is larger than its uncertainty allows a zero to seem."""
    return np.abs(mean) / np.sqrt(variance + 1e-300) - (2.0 if task.nonnegative else 1.5)


def _by_lsqr(task: Task, support: Array, ridge: float, guess: Array) -> Array:
    from scipy.sparse.linalg import LinearOperator, lsqr  # slow to import, and seldom needed

    x = np.zeros(support.size, task.z.dtype)
    if support.any():
        norms = np.sqrt(task.design.energies[support]) if task.design.is_explicit else 1.0
        part = task.design.operator.part(np.ones(task.z.size, bool), support)
        m, root = task.z.size, math.sqrt(ridge)
        system = LinearOperator(
            (m + part.shape[1], part.shape[1]),
            lambda v: np.append(part.forward(v / norms), root * v / norms),
            lambda y: (part.adjoint(y[:m]) + root * y[m:]) / norms,
            dtype=x.dtype,
        )
        right, start = np.append(task.z, np.zeros(part.shape[1])), guess[support] * norms
        x[support] = lsqr(system, right, 0, 1e-12, 1e-12, iter_lim=_MAX_STEPS, x0=start)[0] / norms
    return x
