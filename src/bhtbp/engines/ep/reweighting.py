"""For columns so alike that VAMP diverges, as under a blur: Gaussian priors of mean zero, whose
variances are learned from each unknown's surroundings. Every round is a joint linear estimate, so
none can overshoot; but it is less sharp than EP, and its variances are rough."""

from collections.abc import Callable

import numpy as np

from bhtbp.engines.ep.rounds import LOWEST_NOISE, State
from bhtbp.operators import Operator
from bhtbp.priors.posterior import Posterior, joined, split
from bhtbp.problem import Array
from bhtbp.progress import count_round

_POOLED_ROUNDS = 5  # in which each pool has one variance
_UNSEEN = 0.02  # a share that the data determine, below which a variance shrinks
_STEPS = 30  # of conjugate gradients, which go on from the last round's solution


def run(
    phi: Operator,
    z: Array,
    energies: Array,
    state: State,
    rounds: int,
    learns_noise: bool,
    pooled: Callable[[Array], Array],
    around: Callable[[Array], Array],
) -> Posterior:
    """A second problem, drawn from the model, measures how much the data determine."""

    def local(values: Array) -> Array:
        near = np.array([0.25 * part + 0.75 * around(part) for part in values])
        return 0.9 * near + 0.1 * pooled(values)

    parts, rng = len(state.site_variance), np.random.default_rng(0)
    signs, noise = (rng.choice([-1.0, 1.0], (parts, size)) for size in phi.shape[::-1])
    (mean, echo), energies = np.zeros((2, *signs.shape)), pooled(np.tile(energies, (parts, 1)))
    for done in range(rounds):
        variance, level = state.site_variance, state.noise_variance
        drawn = np.sqrt(variance) * signs
        measured = phi.forward(joined(drawn)) + np.sqrt(level) * joined(noise)
        mean = _estimate(phi, z, level / variance, energies, mean)
        echo = _estimate(phi, measured, level / variance, energies, echo)
        count_round()
        state.rounds += 1
        # MacKay's update: the estimate's energy over the share of it that the data determine.
        average, unseen = (pooled, 1e-300) if done < _POOLED_ROUNDS else (local, _UNSEEN)
        energy = average(mean**2) + unseen * pooled(variance) / 2
        wanted = energy / (average(echo**2 / variance) + unseen)
        state.site_variance = wanted.clip(0.03 * variance, 30 * variance)
        if learns_noise:
            own, expected = (
                np.linalg.norm(y - phi.forward(joined(x))) for y, x in ((z, mean), (measured, echo))
            )
            state.noise_variance = max(level * np.clip((own / expected) ** 2, 0.1, 4), LOWEST_NOISE)
    return Posterior(np.full(mean.shape[1], np.inf), mean, local((drawn - echo) ** 2))


def _estimate(phi: Operator, z: Array, ridge: Array, energies: Array, start: Array) -> Array:
    """Solved for the unknowns, since an unfinished solve for the rows would magnify the noise."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and seldom needed

    def times(vector: Array) -> Array:
        x = vector.reshape(ridge.shape)
        return (split(phi.adjoint(phi.forward(joined(x))), len(x)) + ridge * x).ravel()

    shape, diagonal = (ridge.size, ridge.size), (energies + ridge).ravel()
    system = LinearOperator(shape, times, dtype=float)
    scaling = LinearOperator(shape, lambda vector: vector / diagonal, dtype=float)
    right = split(phi.adjoint(z), len(ridge)).ravel()
    solution = cg(system, right, start.ravel(), rtol=1e-9, maxiter=_STEPS, M=scaling)[0]
    return solution.reshape(ridge.shape)
