"""The uniform grid on which messages are sampled (equations 14 and 15)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bhtbp.problem import Array

HALF_WIDTH = 3.0  # in units of σ_X: the three-sigma rule


@dataclass(frozen=True)
class Grid:
    """n_d points that span ±3σ_X, in FFT order: zero comes first and negative values last.

    With `padding` above 1 the grid is that many times wider at the same step. The prior is zero
    on the extra points, so sums no longer wrap round and the convolution is linear.
    """

    sigma_x: float
    n_d: int
    padding: int = 1

    @property
    def step(self) -> float:
        return 2 * HALF_WIDTH * self.sigma_x / self.n_d

    @property
    def size(self) -> int:
        return self.n_d * self.padding

    @cached_property
    def offsets(self) -> Array:
        """Each point's distance from zero, in steps."""
        return (np.arange(self.size) ^ self.size // 2) - self.size // 2

    @cached_property
    def points(self) -> Array:
        return self.offsets * self.step

    @property
    def inside(self) -> Array:
        """Which points are not padding."""
        return np.abs(self.offsets) <= self.n_d // 2

    def round_down(self, magnitude: float) -> float:
        return math.floor(magnitude / self.step) * self.step
