"""For columns so alike that VAMP diverges, as under a blur: Gaussian priors of mean zero, whose
variances are learned from each unknown's surroundings. Every round is a joint linear estimate, so
none can overshoot; but it is less sharp than EP, and its variances are rough."""

from collections.abc import Callable

import numpy as np

from bhtbp.engines.ep.matrix_free import ProbedModel
from bhtbp.engines.ep.rounds import State, new_noise_variance
from bhtbp.priors.posterior import Posterior
from bhtbp.problem import Array
from bhtbp.progress import count_round

_POOLED_ROUNDS = 5  # in which each pool has one variance


def run(
    model: ProbedModel,
    state: State,
    rounds: int,
    learns_noise: bool,
    around: Callable[[Array], Array],
) -> Posterior:
    def local(values: Array) -> Array:
        near = np.array([0.25 * part + 0.75 * around(part) for part in values])
        return near + 0.1 * model.pooled(values)

    for done in range(rounds):
        variance, average = state.site_variance, model.pooled if done < _POOLED_ROUNDS else local
        solved = model.solved(np.zeros_like(variance), variance, state.noise_variance)
        count_round()
        state.rounds += 1
        # MacKay's update: the estimate's energy over the share of it that the data determine.
        ratio = average(variance * solved.pull**2) / (average(solved.explained) + 1e-300)
        state.site_variance = variance * ratio.clip(0.03, 30) ** (
            1 if done < _POOLED_ROUNDS else 0.7
        )
        if learns_noise:
            state.noise_variance = new_noise_variance(state.noise_variance, solved)
    mean = variance * solved.pull
    return Posterior(np.full(mean.shape[1], np.inf), mean, variance * local(solved.missed))
