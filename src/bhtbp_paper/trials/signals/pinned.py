"""Figure 7's signals: drawn from the prior, with one nonzero set to −4 (for σ_X = 5)."""

from dataclasses import replace

import numpy as np

from bhtbp_paper.trials.instance import Signal
from bhtbp_paper.trials.signals import prior
from bhtbp_paper.trials.spec import Setting

_VALUE = -0.8  # σ_X


def draw(setting: Setting, rng: np.random.Generator) -> Signal:
    signal = prior.draw(setting, rng)
    watched = int(rng.choice(np.flatnonzero(signal.x)))
    signal.x[watched] = _VALUE * setting.sigma_x
    return replace(signal, watched=watched)
