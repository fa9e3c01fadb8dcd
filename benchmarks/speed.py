"""Speed and memory, as ratios within one run: ./run python benchmarks/speed.py [--skip-large]

The yardstick, one FFT pass, is timed next to every solve, since shared machines drift.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numba
import numpy as np
from common import heading, instance, row
from scipy import fft

import bhtbp
from bhtbp.engines.sampled.plain import PlainDecoder
from bhtbp.solvers.sampled import decode

LARGE = 2**20
MESSAGES = np.random.default_rng(0).random((1024 * 5, 256), np.float32)
FIRST_CALL = """
import numpy as np, bhtbp
phi, x = bhtbp.ldpc_matrix(512, 1024, 5, 0), np.zeros(1024)
x[::20] = 4
bhtbp.recover(phi, phi @ x, "bht-bp", q=0.05, sigma_x=5, x_min=1.25, sigma_w=0.1)
"""
warnings.simplefilter("ignore", bhtbp.RecoveryWarning)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def told(method: str, **options: Any) -> Callable[[bhtbp.Problem], bhtbp.Result]:
    return lambda p: bhtbp.recover(
        p.phi, p.z, method, q=p.q, sigma_x=p.sigma_x, x_min=p.x_min, sigma_w=p.sigma_w, **options
    )


def told_nothing(problem: bhtbp.Problem) -> bhtbp.Result:
    return bhtbp.recover(problem.phi, problem.z)


def plain_twin(problem: bhtbp.Problem) -> bhtbp.Result:
    return decode(problem, decoder=PlainDecoder).bht_bp()


def medians(solve: Callable[..., bhtbp.Result], trials: int, **setting: Any) -> np.ndarray:
    """Seconds, FFT passes, and passes a round."""
    solve(instance(0, **setting)[0])
    measured = []
    for trial in range(trials):
        problem, _ = instance(trial, **setting)
        one_pass, _ = timed(lambda: fft.irfft(fft.rfft(MESSAGES)))
        seconds, result = timed(solve, problem)
        measured.append((seconds, seconds / one_pass, seconds / one_pass / result.iterations))
    return np.median(measured, axis=0)


def small_problems() -> None:
    heading("N = 1024", "Target", "Measured", "Plain twin")
    fast, plain = medians(told("bht-bp"), 100), medians(plain_twin, 7)
    row(
        "BHT-BP, 20 dB",
        "2 passes",
        f"{fast[1]:.2f} passes ({1e3 * fast[0]:.1f} ms)",
        f"{plain[1]:.0f} passes, {plain[1] / fast[1]:.0f} times as long",
    )
    hard = {"rate": 0.25, "q": 0.1}
    fast, plain = medians(told("bht-bp"), 40, **hard), medians(plain_twin, 3, **hard)
    row("BHT-BP, failing", "0.6 passes a round", f"{fast[2]:.2f}", f"{plain[2]:.0f}")
    seconds, passes, _ = medians(told_nothing, 100, snr_db=30)
    row("auto, 30 dB", "1 pass", f"{passes:.2f} passes ({1e3 * seconds:.1f} ms)", "")
    for method, matrix, target in [
        ("l1-ds", "gaussian", 100),
        ("bcs", "ldpc", 50),
        ("suprem", "frame", 80),
    ]:
        seconds, passes, _ = medians(told(method), 30, snr_db=30, matrix=matrix)
        row(f"{method}, 30 dB", f"{target} ms", f"{1e3 * seconds:.1f} ms ({passes:.1f} passes)", "")
    starts = [timed(subprocess.check_call, [sys.executable, "-c", FIRST_CALL])[0] for _ in range(5)]
    row("New process: imports, matrix, BHT-BP", "1.5 s", f"{np.median(starts):.2f} s", "")


def large_solve(method: str) -> tuple[float, list[float], bool, float]:
    """In a process of its own, so that the peak memory is this method's."""
    solve = told_nothing if method == "auto" else told(method, n_d=128)
    solve(instance(0)[0])
    building, (problem, _) = timed(lambda: instance(0, n=LARGE, snr_db=30))
    seconds, estimates = [], []
    # The first solve also pays for the system's first touch of that much memory.
    for threads in (1,) if method == "auto" else (1, 1, min(2, numba.config.NUMBA_NUM_THREADS)):
        numba.set_num_threads(threads)
        took, result = timed(solve, problem)
        seconds.append(took)
        estimates.append(result.x)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return building, seconds, np.array_equal(estimates[0], estimates[-1]), gigabytes


def large_problems() -> None:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        sampled, auto = pool.map(large_solve, ["bht-bp", "auto"])
    building, (first, one, two), same, gigabytes = sampled
    small = medians(told("bht-bp", n_d=128), 100, snr_db=30)[0] * LARGE / 1024
    heading("N = 2²⁰, 30 dB", "Target", "Measured")
    row("Building the matrix", "60 s", f"{building:.1f} s")
    row(
        "BHT-BP, N_d = 128: time per unknown against N = 1024",
        "3 times",
        f"{one / small:.1f} times ({one:.1f} s); first call {first / small:.1f} times",
    )
    row("BHT-BP: peak memory", "4 GB", f"{gigabytes:.2f} GB")
    row("BHT-BP on 2 threads", "1.6 times faster", f"{one / two:.2f} times; same result: {same}")
    row("auto", "30 s, 1 GB", f"{auto[1][0]:.1f} s, {auto[3]:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip-large", action="store_true", help="leave out what needs 4 GB")
    skip_large = parser.parse_args().skip_large
    small_problems()
    if not skip_large:
        large_problems()
