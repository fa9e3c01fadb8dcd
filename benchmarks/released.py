"""Variant `released` against measurements of the authors' own code: benchmarks/released.py"""

import numpy as np
from common import RELEASED, heading, instance, row

from bhtbp import metrics
from bhtbp.solvers.sampled import decode

TRIALS = 60
# (M/N, q, SNR, its trials): the exact supports of BHT-BP and CS-BP, then their NMSE. N_d = 128.
NOISY = {
    (0.25, 0.05, 30, 20): (1, 1, 3.2e-4, 7.5e-4),
    (0.25, 0.1, 30, 10): (0, 0, 1, 1),
    (0.375, 0.1, 30, 20): (0.8, 0.8, 6.5e-3, 1.2e-2),
    (0.5, 0.1, 30, 20): (1, 1, 3.0e-4, 5.4e-4),
    (0.5, 0.05, 15, 60): (0.02, 0, 1.3e-2, 1.5e-2),
}
# (M/N, q, its trials): BHT-BP's exact supports, and the entropy. L = 4, N_d = 256.
NOISELESS = {
    (0.175, 0.05, 8): (0.25, 8.7e-2),
    (0.25, 0.05, 8): (0.88, 2.1e-3),
    (0.325, 0.05, 8): (0.88, 1.6e-3),
    (0.35, 0.1, 8): (0.5, 1.9e-2),
    (0.5, 0.1, 8): (0.75, 3.3e-3),
    (0.6, 0.1, 8): (1, 2.3e-3),
}


def ours(n_d: int, *setting: float | None, weight: int = 5) -> np.ndarray:
    scores = []
    for trial in range(TRIALS):
        problem, x = instance(trial, *setting, weight=weight, clamped=True)
        decoding = decode(problem, n_d=n_d, differences=RELEASED)
        results = decoding.bht_bp(), decoding.cs_bp()
        successes = [metrics.exact_support(result.support, x) for result in results]
        errors = [metrics.nmse(result.x, x) for result in results]
        scores.append([*successes, *errors, metrics.mean_entropy(decoding.posterior)])
    return np.mean(scores, axis=0)


def compare(setting: list[float], trials: int, theirs: tuple[float, ...], own: np.ndarray) -> None:
    cells = (f"{a:.2g} / {b:.2g}" for a, b in zip(theirs, own, strict=True))
    row(", ".join(map(str, setting)), trials, *cells)


if __name__ == "__main__":
    scores = ["Success, BHT-BP", "Success, CS-BP", "NMSE, BHT-BP", "NMSE, CS-BP"]
    heading("M/N, q, SNR (N_d = 128)", "Its trials", *scores)
    for (*setting, trials), theirs in NOISY.items():
        compare(setting, trials, theirs, ours(128, *setting)[:4])
    heading("M/N, q (no noise, L = 4, N_d = 256)", "Its trials", scores[0], "Entropy, bits")
    for (*setting, trials), theirs in NOISELESS.items():
        compare(setting, trials, theirs, ours(256, *setting, None, weight=4)[[0, 4]])
