"""Estimates of q, σ_X, x_min and σ_W from the current messages of Gaussian BP."""

import math

import numpy as np

from bhtbp.engines.gaussian_bp.messages import Messages
from bhtbp.priors.dented_slab import DentedSlab
from bhtbp.priors.gap import Gap, learn, voters
from bhtbp.problem import Array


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


def gap(messages: Messages, q: float | None, sigma_x: float | None, around: float) -> Gap:
    """q and σ_X, where they are None, are fitted afresh to each candidate for x_min."""
    detected, power = messages.probability > 0.5, nonzero_power(messages)
    cavities = np.ascontiguousarray(messages.cavities[voters(detected.size)].T)

    def log_ratios(x_min: float) -> Array:
        slab = DentedSlab.with_any_gap(0.5, sigma_x or slab_width(power, x_min), x_min)
        return slab.denoise(*cavities).log_odds

    precision = np.median(messages.cavities[detected, 0]) if detected.any() else 0.0
    found, deviation = np.abs(messages.mean[detected]), 1 / math.sqrt(precision + 1 / power)
    return learn(log_ratios, found, deviation, q or sparsity_rate(messages), q is None, around)
