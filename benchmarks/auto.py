"""Method "auto", told nothing, against rivals told the model: python benchmarks/auto.py [TRIALS]"""

import sys

import numpy as np
from common import heading, instance, row

from bhtbp import Problem, metrics
from bhtbp.lmmse import lmmse
from bhtbp.solvers import auto, sampled
from bhtbp_paper.trials.rivals import lasso, mcp, omp

SETTINGS = [(0.5, 0.05, 16), (0.25, 0.05, 20), (0.2, 0.05, 30), (0.375, 0.1, 22), (0.3, 0.1, 30)]
SOLVERS = {
    "auto": lambda problem: auto.solve(Problem(problem.phi, problem.z)),
    "BHT-BP": sampled.bht_bp,
    "OMP": omp.solve,
    "MCP": mcp.solve,
    "Lasso": lasso.solve,
}
SIGNALS = {
    "±1": lambda x, rng: np.sign(x),
    "All positive": lambda x, rng: np.abs(x),
    "Laplace": lambda x, rng: (x != 0) * rng.laplace(size=x.size),
}


def exact_supports(trials: int) -> None:
    heading("M/N, q, SNR", *SOLVERS, "auto − best rival")
    for setting in SETTINGS:
        cases = [instance(trial, *setting) for trial in range(trials)]
        wins = np.array(
            [[metrics.exact_support(f(p).support, x) for p, x in cases] for f in SOLVERS.values()]
        )
        lead = wins[0] - max(wins[2:].astype(float), key=np.sum)
        margin = f"{lead.mean():+.2f} ± {1.96 * lead.std(ddof=1) / np.sqrt(trials):.2f}"
        row(", ".join(map(str, setting)), *(f"{rate:.2f}" for rate in wins.mean(axis=1)), margin)


def gap_to_oracle(cases: list[tuple[Problem, np.ndarray]]) -> str:
    errors = [
        (metrics.nmse(SOLVERS["auto"](p).x, x), metrics.nmse(lmmse(p.phi, p.z, x != 0), x))
        for p, x in cases
    ]
    return f"{10 * np.log10(np.divide(*np.mean(errors, axis=0))):.2f}"


def reshaped(trial: int, kind: str) -> tuple[Problem, np.ndarray]:
    (problem, x), rng = instance(trial), np.random.default_rng(trial)
    x = SIGNALS[kind](x, rng)
    clean = problem.phi @ x
    noise = np.sqrt(np.mean(clean**2) / 1000) * rng.normal(size=clean.size)
    return Problem(problem.phi, clean + noise), x


def errors(trials: int) -> None:
    heading("M/N = 0.5, q = 0.05", "dB above least squares on the true support")
    for matrix in ("ldpc", "gaussian"):
        gaps = [
            gap_to_oracle([instance(t, snr_db=snr, matrix=matrix) for t in range(trials // 4)])
            for snr in (20, 30, 40, 50)
        ]
        row(f"{matrix} matrix at 20, 30, 40, 50 dB", ", ".join(gaps))
    for kind in SIGNALS:
        row(f"{kind} nonzeros, 30 dB", gap_to_oracle([reshaped(t, kind) for t in range(trials)]))


def calibration(trials: int) -> None:
    levels = (0.2, 0.5, 0.8)
    heading("Share that is nonzero (count)", *(f"stated {level} ± 0.1" for level in levels))
    for name, setting in {
        "10 dB": {"snr_db": 10},
        "13 dB": {"snr_db": 13},
        "16 dB": {"snr_db": 16},
        "M/N = 0.375, q = 0.1, 22 dB": {"rate": 0.375, "q": 0.1, "snr_db": 22},
        "No gap (x_min = 0), 15 dB": {"snr_db": 15, "x_min": 0.0},
    }.items():
        cases = [instance(trial, **setting) for trial in range(trials)]
        stated = np.concatenate([SOLVERS["auto"](p).support_probability for p, _ in cases])
        nonzero = np.concatenate([x != 0 for _, x in cases])
        bins = [nonzero[np.abs(stated - level) < 0.1] for level in levels]
        row(name, *(f"{held.mean():.2f} ({held.size})" for held in bins))


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    exact_supports(count)
    errors(count)
    calibration(count)
