"""A few dominant values can make all the others pass for noise, since the prior is learned from
them. With most of each taken out of z, what remains is an ordinary problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bhtbp.engines.ep.rounds import LOWEST_NOISE
from bhtbp.priors.posterior import Posterior
from bhtbp.problem import Array, root_mean_square
from bhtbp.selection import by_bp, readout
from bhtbp.selection.doubts import doubt
from bhtbp.selection.task import COMPRESSIBLE, Answer, Task

_DOMINANT, _KEPT = 10.0, 4.0  # deviations; what is kept of a value lets it be estimated again
_QUIETER = 4.0  # the factor by which the noise's variance must fall
_FEW = 0.05  # dominant values, per measurement
_CROWDED = 0.5  # nonzeros, per measurement
_TOO_FEW_ROWS = 128  # for the tails to show
_CERTAIN = 50.0  # log odds


@dataclass(frozen=True)
class _Peeled:
    """x = offset + unit · (the x of `rest`)."""

    rest: Task
    offset: Array
    unit: float
    first_noise_variance: float  # in the units of `rest`

    def is_explained_by(self, x: Array) -> bool:
        return _QUIETER * _residual(self.rest, x)[1] < self.first_noise_variance

    def is_solved_by(self, found: Answer) -> bool:
        is_quieter = _QUIETER * found.noise_variance < self.first_noise_variance
        keeps_all = found.support[self.offset != 0].all()
        # Only spare rows can show that it was not noise: enough columns fit anything.
        is_sparse = (
            found.prior != COMPRESSIBLE and found.support.sum() < _CROWDED * self.rest.z.size
        )
        return bool(is_quieter and keeps_all and is_sparse and not doubt(self.rest, found))

    def restored(self, found: Answer) -> Answer:
        odds, mean, variance = found.posterior
        odds = np.where(self.offset != 0, np.maximum(odds, _CERTAIN), odds)
        posterior = Posterior(odds, self.offset + self.unit * mean, self.unit**2 * variance)
        return replace(
            found,
            posterior=posterior,
            x=self.offset + self.unit * found.x,
            noise_variance=self.unit**2 * found.noise_variance,
            sigma_x=math.sqrt(readout.nonzero_moments(posterior)[1]),
            x_min=self.unit * found.x_min,
        )


def improved(task: Task, first: Answer, solve: Callable[[Task], Answer | None]) -> Answer | None:
    """None unless `solve` finds a signal in what `first` took for noise."""
    peeled = _peeled(task, first)
    # Most often it is noise after all, which a few sweeps of BP show.
    if not (peeled and peeled.is_explained_by(by_bp.quick_estimate(peeled.rest))):
        return None
    found = solve(peeled.rest) if task.budget.allows(1) else None
    return peeled.restored(found) if found and peeled.is_solved_by(found) else None


def _peeled(task: Task, first: Answer) -> _Peeled | None:
    """None if no value dominates, or if nothing seems to hide in the residual."""
    if task.noise_variance is not None or first.prior == COMPRESSIBLE or not task.budget.allows(1):
        return None
    if not by_bp.suits_matrix(task):  # there the other engines get as far without peeling
        return None
    (residual, noise_variance), sizes = _residual(task, first.x), np.abs(first.x)
    deviations = np.sqrt(noise_variance / task.design.energies)
    kept = np.maximum(_KEPT * deviations, max(2 * (task.x_min or 0), task.sigma_x or 0))
    offset = np.where(sizes > _DOMINANT / _KEPT * kept, first.x - np.sign(first.x) * kept, 0.0)
    dominates = offset**2 @ task.design.energies > task.z.size / 4
    is_noisy = noise_variance > _QUIETER * LOWEST_NOISE
    has_few = np.count_nonzero(offset) <= 2 + _FEW * task.z.size
    if not (dominates and is_noisy and _may_hide_values(task, first, residual, bool(has_few))):
        return None
    z = task.z - task.design.phi @ offset
    unit = root_mean_square(z)
    sigma_x, x_min = (given and given / unit for given in (task.sigma_x, task.x_min))
    rest = replace(task, z=z / unit, sigma_x=sigma_x, x_min=x_min)
    return _Peeled(rest, offset, unit, noise_variance / unit**2)


def _residual(task: Task, x: Array) -> tuple[Array, float]:
    """With the variance of the noise that would leave it."""
    residual = task.z - task.design.phi @ x
    return residual, float(residual @ residual) / max(task.z.size - int(np.count_nonzero(x)), 1)


def _may_hide_values(task: Task, first: Answer, residual: Array, has_few: bool) -> bool:
    """Hidden values give the columns' products with the residual heavier tails than noise does."""
    if has_few and task.z.size <= _TOO_FEW_ROWS:
        return True
    products = task.design.phi.T @ task.design.for_bp.projected(residual)
    powers = (products**2 / task.design.energies)[~first.support]
    return by_bp.is_unlike_noise(powers, 1.0 if has_few else 2.0)
