"""Learning x_min, the smallest magnitude of a nonzero, and denting any slab by it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bhtbp.priors.posterior import Posterior
from bhtbp.priors.scale_mixture import ScaleMixture
from bhtbp.problem import Array

_CANDIDATES = 8
_MAX_VOTERS = 2**16  # unknowns enough to place x_min
_VISIBLE = 4.0  # deviations: smaller nonzeros cannot be told from noise
_USUAL_GAP = 0.22  # of the nonzeros' root mean square: the paper's x_min = σ_X/4
_NO_GAP = 0.02  # the prior chance of none at all, against gaps of up to the median nonzero
_DENT = 1.25e-3  # the factor by which the slab is lowered inside the gap: the paper's λ


class Gap(NamedTuple):
    x_min: float  # the posterior mean, if there is a gap
    chance_of_none: float


def voters(count: int) -> slice:
    """Which of this many unknowns are asked."""
    return slice(None, None, 1 + count // _MAX_VOTERS)


def learn(
    log_ratios: Callable[[float], Array],
    found: Array,
    deviation: float,
    rate: float,
    refit: bool,
    around: float = 0.0,
) -> Gap:
    """Over a range near `around` or, if that is zero, from 0 to the median of the `found` values.

    `log_ratios(x_min)` are the unknowns' likelihoods under that slab, over those under the spike.
    Below the smallest visible magnitude the evidence is flat: a gap looks like nonzeros that are
    lost in the noise. There the prior favours a gap, up to the paper's, which keeps noise peaks
    out of the support and costs a signal without a gap little. Above that the prior is flat.
    """
    if 2 * np.count_nonzero(found > 0) < max(found.size, 1):  # the median is zero
        return Gap(0.0, 1.0)
    if around:
        candidates = np.linspace(0.7 * around, 1.3 * around, _CANDIDATES)
    else:
        candidates = np.linspace(0, float(np.median(found)), _CANDIDATES + 1)
    score = _log_evidence(np.array([log_ratios(x_min) for x_min in candidates]), rate, refit)
    favoured = min(_VISIBLE * deviation, _USUAL_GAP * math.sqrt(np.mean(found**2)))
    prior, has_gap = np.minimum(candidates / favoured, 1.0) ** 8, candidates > 0
    with_gap = np.log(prior[has_gap] / prior.sum()) + score[has_gap]
    weights = np.exp(with_gap - with_gap.max())
    odds = 0.0 if around else score[0] - with_gap.max() + math.log(_NO_GAP / weights.sum())
    x_min = float(weights @ candidates[has_gap] / weights.sum())
    return Gap(x_min, 0.0 if around else float(special.expit(odds)))


def _log_evidence(log_ratios: Array, rate: float, refit: bool) -> Array:
    """Σ ln(1 − q + q·ratio) along each row, after two EM steps for q if `refit` is set."""
    capped = np.minimum(log_ratios, 30.0)
    ratios, q = np.exp(capped), np.full((len(capped), 1), rate)
    for _ in range(2 if refit else 0):
        q = (ratios / (ratios + (1 - q) / q)).mean(axis=1, keepdims=True).clip(1e-12, 0.9)
    # Any excess over the cap counts relative to the first row, since it can be vast.
    excess = log_ratios - capped
    return (np.log(1 - q + q * ratios) + (excess - excess[0])).sum(axis=1)


@dataclass(frozen=True)
class Dented:
    """A scale mixture with a gap. Only the odds change: the slab's moments stay as they were."""

    prior: ScaleMixture
    x_min: float

    def denoise(
        self, precision: Array, pull: Array, chosen: Array | slice = slice(None)
    ) -> Posterior:
        return self.dent(self.prior.denoise(precision, pull, chosen), chosen)

    def dent(self, posterior: Posterior, chosen: Array | slice = slice(None)) -> Posterior:
        if self.x_min == 0:
            return posterior
        centre = np.sqrt((np.atleast_2d(posterior.slab_mean) ** 2).sum(axis=0))
        width = np.sqrt(np.atleast_2d(posterior.slab_variance).mean(axis=0)) + 1e-300
        outside = special.ndtr((centre - self.x_min) / width)
        if not self.prior.nonnegative:
            outside += special.ndtr((-centre - self.x_min) / width)
        mass = self.prior.slab_mass(self.x_min)[self.prior.groups[chosen]] + 1e-100
        change = np.log((outside + _DENT * mass) / (mass + _DENT * mass) + 1e-300)
        return posterior._replace(log_odds=posterior.log_odds + change)
