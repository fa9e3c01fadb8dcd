"""Estimates of q, σ_X, x_min and σ_W from the current messages of Gaussian BP."""

import math

import numpy as np

from bhtbp.engines.gaussian_bp.messages import Messages
from bhtbp.priors.dented_slab import DentedSlab
from bhtbp.problem import Array

_CANDIDATES = 8
_MAX_VOTERS = 2**16  # unknowns enough to place x_min
_VISIBLE = 4.0  # deviations: smaller nonzeros cannot be told from noise
_USUAL_GAP = 0.22  # of the nonzeros' root mean square: the paper's x_min = σ_X/4


def sparsity_rate(messages: Messages) -> float:
    """The mean support probability, kept from 0 and from 1."""
    return min(max(float(messages.probability.sum()), 0.1) / messages.probability.size, 0.9)


def nonzero_power(messages: Messages) -> float:
    """The posterior energy per expected nonzero."""
    energy = messages.mean @ messages.mean + messages.variance.sum()
    return float(energy / messages.probability.sum())


def slab_width(power: float, x_min: float) -> float:
    """The σ_X at which the dented slab has the second moment `power`, but at least x_min/2."""
    sigma = math.sqrt(power)
    for _ in range(8):
        t = min(x_min / sigma, 2.0)
        hazard = math.sqrt(2 / math.pi) * math.exp(-t * t / 2) / math.erfc(t / math.sqrt(2))
        sigma, previous = math.sqrt(power / (1 + t * hazard)), sigma
        if previous - sigma < 0.02 * sigma:
            break
    return max(sigma, x_min / 2)


def noise_variance(messages: Messages, current: float) -> float:
    """A step of EM: the mean of (gR)² + gV, with g = σ_W²/(σ_W² + V)."""
    residual, spread = messages.totals[:, 0], np.maximum(messages.totals[:, 1], 0)
    gain = current / (current + spread)
    noise = gain * residual
    return float(noise @ noise + gain @ spread) / gain.size


def gap(messages: Messages, q: float | None, sigma_x: float | None, around: float) -> float:
    """The posterior mean of x_min, over a range near `around` or, if that is zero, from 0 to the
    median nonzero. q and σ_X, where they are None, are fitted afresh to each candidate.

    Below the smallest visible magnitude the evidence is flat: a gap looks like nonzeros that are
    lost in the noise. There the prior favours a gap, up to the paper's, which keeps noise peaks
    out of the support and costs a signal without a gap little. Above that the prior is flat.
    """
    detected = messages.probability > 0.5
    if not detected.any():
        return 0.0
    median = float(np.median(np.abs(messages.mean[detected])))
    low, high = (0.7 * around, 1.3 * around) if around else (median / _CANDIDATES, median)
    candidates = np.linspace(low, high, _CANDIDATES)

    voters = np.ascontiguousarray(messages.cavities[:: 1 + detected.size // _MAX_VOTERS].T)
    power = nonzero_power(messages)
    slabs = [DentedSlab(0.5, sigma_x or slab_width(power, x_min), x_min) for x_min in candidates]
    log_ratios = np.array([slab.denoise(*voters).log_odds for slab in slabs])
    score = _log_evidence(log_ratios, q or sparsity_rate(messages), refit=q is None)

    precision = np.median(messages.cavities[detected, 0]) + 1 / power
    favoured = min(_VISIBLE / math.sqrt(precision), _USUAL_GAP * math.sqrt(power))
    score += 8 * np.log(np.minimum(candidates / favoured, 1.0))
    return float(np.average(candidates, weights=np.exp(score - score.max())))


def _log_evidence(log_ratios: Array, rate: float, refit: bool) -> Array:
    """Σ ln(1 − q + q·ratio) along each row, after two EM steps for q if `refit` is set."""
    capped = np.minimum(log_ratios, 30.0)
    ratios, q = np.exp(capped), np.full((len(capped), 1), rate)
    for _ in range(2 if refit else 0):
        q = (ratios / (ratios + (1 - q) / q)).mean(axis=1, keepdims=True).clip(1e-12, 0.9)
    # Any excess over the cap counts relative to the first row, since it can be vast.
    excess = log_ratios - capped
    return (np.log(1 - q + q * ratios) + (excess - excess[0])).sum(axis=1)
