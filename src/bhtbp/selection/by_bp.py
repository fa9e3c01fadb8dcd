"""Gaussian BP with the dented slab: the fastest engine, where the matrix and the signal suit it."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from bhtbp.engines.ep.rounds import LOWEST_NOISE
from bhtbp.engines.gaussian_bp import learning
from bhtbp.engines.gaussian_bp.sweeps import Learner
from bhtbp.lmmse import lmmse
from bhtbp.priors.posterior import Posterior
from bhtbp.priors.scale_mixture import Fit
from bhtbp.problem import Array, Problem
from bhtbp.selection import readout
from bhtbp.selection.task import COMPRESSIBLE, DENTED_SLAB, SPARSE, Answer, Task

ENGINE = "gaussian-bp"
_INCOHERENT, _HOPELESS = 1.6, 2.5  # of `ForBP.coherence`
_SWEEPS, _FEW_SWEEPS = 1000, 60
_ALIKE = 0.7  # the cosine from which BP is too sure of its choice between two columns
_DISTINCT = 6.0  # deviations
_LOUD = 0.04  # the noise's share of z's power
_CROWDED = 0.45  # nonzeros, per measurement
_SMALL = 2**25  # multiplications in a round of EP
_SAMPLE = 4096  # unknowns on which other priors are tried
_CLEAR_GAIN = 15.0  # nats, from which a sparse prior with heavier tails is worth another engine
_SOME_GAIN = 2.0  # nats, from which it reads the cavities
_OVERLAP_WORK = 2**32  # multiplications that may go into comparing columns


def suits(task: Task) -> bool:
    return not task.nonnegative and not task.groups.any() and suits_matrix(task)


def suits_matrix(task: Task) -> bool:
    return task.design.is_explicit and task.parts == 1 and task.design.for_bp.coherence < _HOPELESS


def solve(task: Task) -> tuple[Answer | None, bool]:
    """The answer, unless the messages diverge; and whether it needs no second opinion."""
    matrix = task.design.for_bp
    learner = _converged(task, _SWEEPS if matrix.coherence < _INCOHERENT else _FEW_SWEEPS)
    if learner.has_diverged:
        task.budget.spent += learner.sweeps
        return None, False
    fits = _other_priors(task, learner)
    gains = dict.fromkeys([SPARSE, COMPRESSIBLE], -math.inf) | _gains(learner, fits)
    prior_fits = gains[COMPRESSIBLE] < -3 and gains[SPARSE] < _CLEAR_GAIN
    answer: Answer | None
    if gains[SPARSE] > _SOME_GAIN and fits[SPARSE].prior.groups.size == task.groups.size:
        prior, posterior, _ = fits[SPARSE]
        noise, converged = learner.noise_variance, learner.converged
        answer = readout.from_mixture(task, ENGINE, prior, posterior, noise, converged)
    else:
        answer = _with_dented_slab(task, learner, task.x_min is None and prior_fits)
    task.budget.spent += learner.sweeps
    if answer is None:
        return None, False
    is_suited = learner.converged and prior_fits and matrix.coherence < _INCOHERENT
    if not (is_suited and _agrees_with_least_squares(task, learner, answer.x)):
        return answer, False
    own, others, cosines = _look_alikes(task, answer.x)
    apart = np.abs(answer.x[own]) * np.sqrt(task.design.energies[own] * (1 - cosines**2))
    for k in np.flatnonzero(apart < _DISTINCT * math.sqrt(learner.noise_variance))[:1]:
        pair = " and ".join(map(str, np.flatnonzero(task.design.columns)[[own[k], others[k]]]))
        doubt = f"columns {pair} (from 0) are too nearly parallel to be told apart; merge them"
        answer = replace(answer, doubt=doubt)
    return answer, own.size == 0


def quick_estimate(task: Task) -> Array:
    """After a few sweeps, and all zeros if they diverge."""
    learner = _converged(task, _FEW_SWEEPS)
    task.budget.spent += learner.sweeps
    if learner.has_diverged:
        return np.zeros(task.groups.size)
    return learner.messages.mean * (learner.messages.probability > 0.5)


def is_unlike_noise(squares: Array, deviations: float) -> bool:
    """Whether the values with these squares have more kurtosis than Gaussian ones, by that many
    deviations. In a very large sample a negligible kurtosis can be significant, hence the floor."""
    if not squares.any():
        return False
    kurtosis = np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300) - 3
    return bool(kurtosis > deviations * max(math.sqrt(24 / squares.size), 0.1))


def _converged(task: Task, sweeps: int) -> Learner:
    matrix = task.design.for_bp
    sigma_w = None if task.noise_variance is None else math.sqrt(task.noise_variance)
    problem = Problem(
        matrix.edges, matrix.projected(task.z), task.q, task.sigma_x, task.x_min, sigma_w
    )
    learner = Learner.start(problem, task.budget.allows(sweeps))
    learner.converge()
    return learner


def _with_dented_slab(task: Task, learner: Learner, learns_gap: bool) -> Answer | None:
    posterior = without_gap = learner.posterior()
    chance_of_none, noise_without_gap = 0.0, learner.noise_variance
    if learns_gap and learner.max_sweeps > learner.sweeps:
        chance_of_none = learner.place_gap()
        if learner.has_diverged:
            return None
        posterior = learner.posterior()
    odds, mean, variance = blend = readout.blended(posterior, without_gap, chance_of_none)
    support = readout.decided(posterior, blend, chance_of_none)
    noise = learner.noise_variance if chance_of_none < 0.5 else noise_without_gap
    power = task.sigma_x**2 if task.sigma_x else learning.nonzero_power(learner.messages)
    x = lmmse(task.design.phi, task.z, support, noise / power if noise > LOWEST_NOISE else 0.0)
    learned = learner.q, learner.sigma_x, learner.x_min if chance_of_none < 0.5 else 0.0
    posterior = Posterior(odds, mean[None], variance[None])
    return Answer(ENGINE, DENTED_SLAB, posterior, support, x, noise, learner.converged, *learned)


def _other_priors(task: Task, learner: Learner) -> dict[str, Fit]:
    """The mixtures, fitted to BP's cavities, if there is a cheap sign that one slab will not do."""
    precision, pull = learner.messages.cavities.T
    scores, detected = pull / np.sqrt(precision + 1e-300), learner.messages.probability > 0.5
    rest, found = scores[~detected] ** 2, np.abs(scores[detected])
    if (
        task.is_told_sparse
        or rest.size < 2
        or not found.size
        or learner.noise_variance <= LOWEST_NOISE
    ):
        return {}
    # A few strong values can leave all the others to pass for noise, but not for Gaussian noise.
    has_hidden_values = is_unlike_noise(rest, 4 if found.size > 0.05 * task.z.size else 1.3)
    has_heavy_tail = np.mean(found**2) > 2.5 * np.median(found) ** 2
    expected_pairs = found.size**2 / detected.size
    pairs = np.count_nonzero(detected[1:] & detected[:-1])
    is_clustered = pairs > 1.5 * expected_pairs + 4 * math.sqrt(expected_pairs) + 1
    if not (has_hidden_values or (found.min() < 8 and (has_heavy_tail or is_clustered))):
        return {}
    chosen = _sample(detected.size)
    return task.fit_each_prior(*(np.array(values[None, chosen]) for values in (precision, pull)))


def _gains(learner: Learner, fits: dict[str, Fit]) -> dict[str, float]:
    """In the log-likelihood of the cavities, over the dented slab."""
    if not fits:
        return {}
    odds = learner.posterior().log_odds
    own = float(np.sum(np.logaddexp(0, odds[_sample(odds.size)]) + math.log1p(-learner.q)))
    gains = {kind: fit.log_likelihood - own for kind, fit in fits.items()}
    if np.count_nonzero(odds > 0) < 5:  # so few fit any heavy tail, and are no evidence for one
        gains[COMPRESSIBLE] -= 6
    return gains


def _sample(n: int) -> slice:
    return slice(None, None, 1 + (n - 1) // _SAMPLE)


def _agrees_with_least_squares(task: Task, learner: Learner, x: Array) -> bool:
    """The residual is as large as the noise, no further column explains it, and BP's values are
    within their own error bars of those of least squares."""
    matrix, messages, noise = task.design.for_bp, learner.messages, learner.noise_variance
    support, (m, n) = x != 0, task.design.shape
    spare_rows = m - int(support.sum())
    if spare_rows < 0.25 * m and m < n:
        return False
    # So many columns fit the larger half of any signal, and the rest then passes for noise.
    if support.sum() > _CROWDED * m and task.noise_variance is None and noise > LOWEST_NOISE:
        return False
    # In a small problem, no statistic can show that a loud noise is not the rest of the signal.
    is_loud = noise > _LOUD * np.mean(matrix.projected(task.z) ** 2)
    if m * m * n < _SMALL and task.noise_variance is None and (is_loud or spare_rows < 20):
        return False
    residual = matrix.projected(task.z - task.design.phi @ x)
    ratio = float(residual @ residual) / (max(spare_rows, 1) * noise)
    too_small = task.noise_variance is None and noise > LOWEST_NOISE and ratio < 0.5
    if too_small or ratio > 2 + 6 / math.sqrt(max(spare_rows, 1)):
        return False
    gains = (matrix.phi.T @ residual) ** 2 / (task.design.energies * noise)
    apart = np.sum((x - messages.mean)[support] ** 2)
    return bool(gains.max() < 2 * math.log(n) + 14 and apart <= 4 * messages.variance.sum() + 1e-9)


def _look_alikes(task: Task, x: Array) -> tuple[Array, Array, Array]:
    """Nonzeros, other unknowns whose columns are like theirs, and the cosines between the two."""
    phi, found, energies = task.design.for_bp.phi, np.flatnonzero(x), task.design.energies
    norms = np.sqrt(energies if phi is task.design.phi else Problem(phi, x).column_energies())
    if sparse.issparse(phi):
        places, others, overlaps = _sparse_overlaps(phi, found)
    else:
        weakest = np.argsort(np.abs(x[found]) * norms[found])
        found = found[weakest[: max(8, _OVERLAP_WORK // phi.size)]]
        products = np.abs(phi[:, found].T @ phi)
        places, others = np.nonzero(products > _ALIKE * np.outer(norms[found], norms))
        overlaps = products[places, others]
    own = found[places]
    cosines = np.minimum(np.abs(overlaps) / (norms[own] * norms[others] + 1e-300), 1.0)
    alike = (own != others) & (cosines > _ALIKE)
    return own[alike], others[alike], cosines[alike]


def _sparse_overlaps(phi: sparse.csc_array, found: Array) -> tuple[Array, Array, Array]:
    products = phi.T @ sparse.csr_array(phi[:, found])
    others = np.repeat(np.arange(products.shape[0]), np.diff(products.indptr))
    return products.indices, others, products.data
