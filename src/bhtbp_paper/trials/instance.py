"""One trial's matrix, signal and noise.

Random streams depend on the seed, the sizes and the trial's number alone. So all solvers and SNRs
see the same draws, curves are paired, and no result depends on how trials are split into jobs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bhtbp import matrices
from bhtbp.prior import Prior
from bhtbp.problem import Array, Matrix, Problem

_MATRICES: dict[str, Callable[..., Matrix]] = {
    "ldpc": matrices.ldpc_matrix,
    "frame": matrices.low_density_frame,
    "gaussian": matrices.gaussian_matrix,
}


@dataclass(frozen=True)
class Setting:
    seed: int
    n: int
    m: int
    column_weight: int
    matrix: str
    q: float
    sigma_x: float
    x_min: float
    snr_db: float | None  # None: no noise
    clamped_signal: bool
    trial_noise: bool


@dataclass(frozen=True)
class Signal:
    x: Array
    prior: Prior
    expected_energy: float | None  # E‖X‖², or None for a signal that is not random
    watched: int | None = None  # an unknown whose posterior is of interest
    pictured: bool = False  # whether the first trial's estimates are kept


@dataclass(frozen=True)
class Instance:
    problem: Problem
    signal: Signal


def draw_instance(
    setting: Setting, trial: int, draw: Callable[[Setting, np.random.Generator], Signal]
) -> Instance:
    phi = _matrix(setting.matrix, setting.m, setting.n, setting.column_weight, setting.seed)
    phi = phi.copy()  # or a solver that wrote to it would change the later trials
    signal = draw(setting, _stream(setting.seed, "signal", setting.n, trial))
    clean = phi @ signal.x

    # Equation 25, with E‖ΦX‖² = L·E‖X‖².
    if setting.trial_noise or signal.expected_energy is None:
        energy = float(clean @ clean)
    else:
        energy = setting.column_weight * signal.expected_energy
    snr = math.inf if setting.snr_db is None else 10 ** (setting.snr_db / 10)
    sigma_w = math.sqrt(energy / (setting.m * snr))

    noise = _stream(setting.seed, "noise", setting.n, setting.m, trial).standard_normal(setting.m)
    prior = signal.prior
    problem = Problem(phi, clean + sigma_w * noise, prior.q, prior.sigma_x, prior.x_min, sigma_w)
    return Instance(problem, signal)


@lru_cache(maxsize=1)
def _matrix(kind: str, m: int, n: int, column_weight: int, seed: int) -> Matrix:
    return _MATRICES[kind](m, n, column_weight, _stream(seed, kind, m, n, column_weight))


def _stream(seed: int, purpose: str, *numbers: int) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(*purpose.encode(), *numbers))
    )
