"""A signal of your own: nonzeros that rise evenly from x_min to twice sigma_x."""

import numpy as np


def draw(setting, rng: np.random.Generator) -> np.ndarray:
    """The setting has n, q, sigma_x and x_min. Take all randomness from `rng`."""
    x, count = np.zeros(setting.n), max(1, round(setting.q * setting.n))
    places = rng.choice(setting.n, count, replace=False)
    x[places] = np.linspace(setting.x_min, 2 * setting.sigma_x, count)
    return x
