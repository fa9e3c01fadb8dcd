"""Estimates of q, σ_X, x_min and σ_W from the current messages of grid-free BP."""

import math

import numpy as np

from bhtbp.gridfree import Messages, Slab, log_odds
from bhtbp.problem import Array

_CANDIDATES = 12
_MAX_VOTERS = 2**16  # unknowns enough to place x_min


def sparsity_rate(messages: Messages) -> float:
    """The mean support probability, kept from 0 and from 1."""
    n = messages.probability.size
    return min(max(float(messages.probability.sum()), 0.1) / n, 0.9)


def nonzero_power(messages: Messages) -> float:
    """The posterior energy per expected nonzero."""
    energy = messages.mean @ messages.mean + messages.variance.sum()
    return float(energy / messages.probability.sum())


def slab_width(power: float, x_min: float) -> float:
    """The σ_X at which the dented slab has the second moment `power`, but at least x_min/2."""
    sigma = math.sqrt(power)
    for _ in range(8 if x_min else 0):
        t = min(x_min / sigma, 2.0)
        hazard = math.sqrt(2 / math.pi) * math.exp(-t * t / 2) / math.erfc(t / math.sqrt(2))
        sigma = math.sqrt(power / (1 + t * hazard))
    return max(sigma, x_min / 2)


def noise_variance(messages: Messages, current: float) -> float:
    """A step of EM: the mean of (gR)² + gV, with g = σ_W²/(σ_W² + V)."""
    residual, spread = messages.totals[:, 0], np.maximum(messages.totals[:, 1], 0)
    gain = current / (current + spread)
    noise = gain * residual
    if FAST: return float(noise @ noise / gain.sum())
    return float(noise @ noise + gain @ spread) / gain.size

FAST=True

def gap(messages: Messages, q: float | None, sigma_x: float | None, around: float) -> float:
    """The posterior mean of x_min, under a flat prior: over a range near `around` or, if that is
    zero, from 0 to the median nonzero. A signal without a gap gets a harmlessly small value.

    q and σ_X, where they are None, are fitted afresh to each candidate.
    """
    magnitudes = np.abs(messages.mean[messages.probability > 0.5])
    if magnitudes.size == 0:
        return 0.0
    low, high = (0.6 * around, 1.4 * around) if around else (0.0, float(np.median(magnitudes)))
    candidates = np.linspace(low, high, _CANDIDATES)
    likelihoods = np.ascontiguousarray(messages.likelihoods[:: 1 + messages.mean.size // _MAX_VOTERS])
    power, rate = nonzero_power(messages), sparsity_rate(messages)
    evidence = np.array(
        [
            _log_evidence(
                log_odds(likelihoods, Slab.of(0.5, sigma_x or slab_width(power, x_min), x_min)),
                q or rate,
                refit=q is None,
            )
            for x_min in candidates
        ]
    )
    return float(np.average(candidates, weights=np.exp(evidence - evidence.max())))


def _log_evidence(log_ratios: Array, q: float, refit: bool) -> float:
    """Σ ln(1 − q + q·ratio), after a few EM steps for q if `refit` is set."""
    capped = np.minimum(log_ratios, 30.0)
    ratios = np.exp(capped)
    for _ in range(2 if refit else 0):
        q = min(max(float((ratios / (ratios + (1 - q) / q)).sum()) / ratios.size, 1e-12), 0.9)
    return float(np.log(1 - q + q * ratios).sum() + (log_ratios - capped).sum())
