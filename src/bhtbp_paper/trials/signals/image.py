"""Figure 1's signal: an image's large wavelet coefficients, with a prior read off them."""

import numpy as np

from bhtbp.prior import Prior
from bhtbp_paper import wavelets
from bhtbp_paper.trials.instance import Setting, Signal


def draw(setting: Setting, rng: np.random.Generator) -> Signal:
    x = wavelets.sparse_coefficients(setting.n)
    magnitudes = np.abs(x[x != 0])
    prior = Prior(magnitudes.size / x.size, float(magnitudes.max()) / 2, float(magnitudes.min()))
    return Signal(x, prior, expected_energy=None, pictured=True)
