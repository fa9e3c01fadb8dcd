"""Signals drawn from the prior, as in Section II-A."""

import numpy as np

from bhtbp.prior import Prior
from bhtbp_paper.trials.instance import Setting, Signal

_CAP = 2.9  # σ_X: the grid ends at 3σ_X, and a value beyond it would wrap round


def draw(setting: Setting, rng: np.random.Generator) -> Signal:
    prior = Prior(setting.q, setting.sigma_x, setting.x_min)
    cap, clamp = _CAP * setting.sigma_x, setting.clamped_signal
    x = np.zeros(setting.n)
    while not x.any():  # the zero signal has no normalised error; only tiny settings ever draw it
        x = prior.draw(setting.n, rng, cap, clamp)
    return Signal(x, prior, setting.n * setting.q * prior.nonzero_power(cap, clamp))
