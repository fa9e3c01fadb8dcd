"""Each check, on made-up results in which the claim holds and on ones in which it does not."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bhtbp_paper.analysis.intervals import Estimate
from bhtbp_paper.analysis.measures import PAPER_THRESHOLDS
from bhtbp_paper.analysis.results import NotRunError
from bhtbp_paper.analysis.specs import Dataset
from bhtbp_paper.claims.catalogue import CLAIMS
from bhtbp_paper.claims.judging import judge
from bhtbp_paper.claims.verdict import HIGHER, Part, deciding, overall

TRIALS = 100
SNRS = [10, 20, 30, 40, 50]
FIVE = ["bht-bp", "cs-bp", "bcs", "suprem", "l1-ds"]


def sweep(**axes):
    axes = {
        "variant": ["paper"],
        "n": [1024],
        "x_min": [1.25],
        "n_d": [128],
        "matrix": [""],
        **axes,
    }
    axes = {"column_weight": [5], "snr_db": [np.inf], **axes}
    frame = pd.DataFrame(itertools.product(range(TRIALS), *axes.values()), columns=["trial", *axes])
    return frame.assign(matrices=20, jitter=np.random.default_rng(0).lognormal(0, 0.05, len(frame)))


def by_solver(frame, values):
    return (
        np.select([frame.solver == name for name in values], list(values.values())) * frame.jitter
    )


def succeeds(frame, chance):
    return ((frame.trial + 0.5) / TRIALS < chance).astype(int)


@cache
def as_the_paper_says(target):
    if target == "fig01":
        f = sweep(solver=FIVE[:3], n=[16384], snr_db=[20, np.inf])
        error = by_solver(f, {"bht-bp": 1e-5, "cs-bp": 1e-4, "bcs": 1e-3})
        return f.assign(nmse=error, stray_nmse=error)
    if target == "scaling":
        f = sweep(solver=["bht-bp", "bcs", "l1-ds"], n=[512, 1024, 2048, 4096])
        seconds = by_solver(f, {"bht-bp": f.n * np.log(f.n), "bcs": f.n**2, "l1-ds": f.n**3})
        return f.assign(seconds=seconds, iterations=np.log(f.n))
    if target == "convolution":
        f = sweep(solver=["bht-bp", "bht-bp-linear"], rate=[0.25, 0.3], q=[0.05, 0.1], snr_db=[20])
        return f.assign(success=succeeds(f, 0.5))
    if target == "fig05":
        rates = np.arange(3, 29) / 40
        f = sweep(solver=["bht-bp"], n=[512, 1024, 4096], q=[0.05, 0.1], rate=rates)
        below = np.array([PAPER_THRESHOLDS[key] for key in zip(f.q, f.n, strict=True)]) - f.rate
        entropy = np.clip(below * f.n / 100, 1e-4, 1) * f.jitter
        return f.assign(entropy=entropy, converged=1, nonzeros=50, peak_misses=50 * (below > 0))
    if target == "fig06":
        axes = {"rate": [0.25, 0.375, 0.5], "q": [0.05, 0.1], "x_min": [0, 0.625, 1.25, 2.5]}
        f = sweep(solver=FIVE[:2], snr_db=range(5, 55, 5), **axes)
        middle = 33.7 - 20 * f.rate - 4 * f.x_min + 2 * (f.solver == "cs-bp")
        possible = (f.x_min > 0) & ((f.q == 0.05) | (f.rate == 0.5))
        return f.assign(success=succeeds(f, possible * (0.5 + (f.snr_db - middle) / 10)))
    if target == "state_errors":
        f = sweep(solver=FIVE[:2], snr_db=[10, 14])
        return f.assign(misses=3 + (f.solver == "cs-bp") * (f.trial % 3), false_alarms=1)
    if target == "priors":
        signals = ["positive", "signs", "laplace"]
        f = sweep(solver=["bht-bp", "bht-bp-matched"], signal=signals, rate=[0.3, 0.5])
        return f.assign(nmse=by_solver(f, {"bht-bp": 2e-3, "bht-bp-matched": 1e-3}))
    if target == "readings":
        raise NotRunError
    if target == "fig08":
        solvers = [*FIVE, "suprem-true-k", "oracle"]
        f = sweep(solver=solvers, rate=[0.25, 0.375, 0.5], q=[0.05, 0.1], snr_db=SNRS)
        best = 0.1 * 10 ** (-f.snr_db / 10)
        floors = {"bht-bp": 1e-6 * ((f.rate == 0.25) | (f.q == 0.1)), "cs-bp": 2e-4, "bcs": 2e-5}
        floors |= {"suprem": 0.02, "l1-ds": 2 * best, "suprem-true-k": 0, "oracle": 0}
        nmse = by_solver(f, {name: best + floor for name, floor in floors.items()})
        return f.assign(nmse=nmse, success=succeeds(f, f.snr_db >= 20))
    if target == "fig09":
        f = sweep(solver=FIVE, rate=[0.25, 0.375], q=[0.1], snr_db=SNRS)
        return f.assign(
            nmse=np.where((f.rate == 0.25) | (f.solver == "bht-bp"), 0.5, 0.01) * f.jitter,
            success=0,
        )
    calibration = {"rate": [0.5, 0.75], "q": [0.05, 0.1]}
    if target == "fig10":
        f = sweep(solver=[*FIVE[:2], "oracle"], n_d=[16, 256, 512, 1024], **calibration)
        bht = np.where(f.n_d > 16, 1e-6, 1e-2)
        return f.assign(nmse=by_solver(f, {"bht-bp": bht, "cs-bp": 4 / f.n_d**2, "oracle": 1e-6}))
    f = sweep(
        solver=["bht-bp", "oracle"],
        matrix=["ldpc", "random"],
        column_weight=range(2, 13),
        **calibration,
    )
    poor = (f.column_weight < 5) | ((f.column_weight > 6) & (f.rate == 0.5))
    return f.assign(nmse=np.where(poor & (f.solver == "bht-bp"), 1e-4, 1e-6) * f.jitter)


class MadeUp:
    def __init__(self, change=lambda frame: frame):
        self.trials = self.timings = cache(lambda target: change(as_the_paper_says(target).copy()))
        self.dataset = lambda target: Dataset(target, 5.0, "prior")


def setting(where, score, value):
    """Results in which `score` is `value`, an expression, in the rows that `where` picks."""

    def change(frame):
        frame[score] = frame[score].mask(frame.eval(where), frame.eval(value))
        return frame

    return MadeUp(change)


BHT = "solver == 'bht-bp'"
REFUTATIONS = [
    (1, BHT, "stray_nmse", "50 * stray_nmse"),
    (2, "solver == 'bcs'", "nmse", "nmse / 100"),
    (3, BHT, "seconds", "seconds * n"),
    (3, BHT, "seconds", "seconds * 1000"),
    (3, BHT, "iterations", "n"),
    (3, "solver == 'bcs'", "seconds", "n * jitter"),
    (4, "q == 0.1", "peak_misses", "2"),
    (5, f"{BHT} and trial > 30", "success", "0"),
    (6, "n == 4096", "entropy", "entropy + 0.006"),
    (6, "rate > 0.1", "entropy", "0"),
    (7, "n == 4096", "entropy", "0.7 - rate"),
    (7, "n == 4096", "entropy", "(rate < 0.29) * (0.29 - rate)"),
    (8, "rate == 0.375 and snr_db == 50", "success", "1"),
    (8, "rate == 0.25 and trial > 70", "success", "0"),
    (9, "solver == 'cs-bp' and snr_db >= 15", "success", "1"),
    (10, "solver == 'cs-bp' and trial > 80", "success", "0"),
    (11, BHT, "false_alarms", "3"),
    (12, "rate == 0.25 and snr_db >= 20", "success", "1"),
    (12, "rate == 0.5 and snr_db >= 10", "success", "1"),
    (13, "x_min == 0.625 and snr_db >= 15", "success", "1"),
    (14, "x_min == 0 and snr_db == 50 and trial < 40", "success", "1"),
    (15, f"{BHT} and snr_db == 40", "nmse", "2 * nmse"),
    (16, f"{BHT} and q == 0.1 and snr_db == 50", "nmse", "nmse / 2"),
    (17, "solver == 'cs-bp'", "nmse", "nmse / 10"),
    (17, BHT, "nmse", "nmse + 0.001"),
    (18, "solver == 'l1-ds'", "nmse", "0.5 * jitter"),
    (19, "solver == 'suprem-true-k'", "nmse", "2 * nmse"),
    (20, "solver == 'l1-ds' and snr_db == 10", "nmse", "nmse / 20"),
    (21, "solver == 'bcs' and snr_db == 50", "nmse", "nmse / 5"),
    (22, "solver == 'bcs' and snr_db == 50", "nmse", "0.01 * jitter"),
    (23, "solver == 'suprem'", "nmse", "0.9 * jitter"),
    (24, f"{BHT} and n_d == 1024", "nmse", "2 * nmse"),
    (25, "solver == 'cs-bp'", "nmse", "nmse / 4"),
    (25, "solver == 'oracle'", "nmse", "10 * nmse"),
    (26, f"{BHT} and column_weight == 9", "nmse", "2 * nmse"),
    (26, f"{BHT} and column_weight == 2", "nmse", "nmse / 1000"),
    (27, f"{BHT} and column_weight > 6", "nmse", "nmse / 100"),
    (22, f"{BHT} and snr_db == 50 and trial < 65", "success", "1"),
    (28, "solver == 'bht-bp-matched' and signal == 'signs'", "nmse", "10 * nmse"),
    (29, "solver == 'l1-ds'", "nmse", "10 * nmse"),
    (30, BHT, "misses", "5"),
]


def test_every_claim_has_a_refutation():
    assert {number for number, *_ in REFUTATIONS} == set(CLAIMS) == set(range(1, 31))


@pytest.mark.parametrize("number", CLAIMS)
def test_a_claim_that_holds_is_reproduced_but_not_from_few_trials(number):
    assert judge(number, "paper", MadeUp()).verdict == "reproduced"
    assert judge(number, "paper", MadeUp(lambda f: f[f.trial % 4 == 0])).verdict == "inconclusive"
    assert judge(number, "paper", MadeUp(lambda f: f.assign(n=128))).verdict == "inconclusive"


@pytest.mark.parametrize(("number", "where", "score", "value"), REFUTATIONS)
def test_a_claim_that_fails_is_not_reproduced(number, where, score, value):
    assert judge(number, "paper", setting(where, score, value)).verdict == "not reproduced"


def test_an_interval_across_the_limit_is_inconclusive():
    holds, open_, fails = (
        Part("", Estimate(v, v - 1, v + 1), HIGHER, at_least=0) for v in (2, 0.5, -2)
    )
    assert overall([holds, open_], 100) == "inconclusive"
    assert overall([holds, open_, fails], 100) == "not reproduced"
    assert deciding([holds, fails, open_]) is fails
    assert Part("", Estimate(1, np.nan, np.nan), HIGHER, at_least=0).verdict == "inconclusive"


def test_a_verdict_says_what_it_depends_on_and_which_way_it_fails():
    late = judge(14, "paper", setting("x_min == 0 and snr_db == 50 and trial < 40", "success", "1"))
    assert (late.depends_on, late.published.direction) == (["the SNR range"], "better")
    rare = judge(24, "paper", setting(f"{BHT} and trial < 10", "nmse", "1"))
    assert (rare.depends_on, rare.published.direction) == (["the average"], "worse")
    assert judge(13, "paper", MadeUp()).depends_on == []
    grown = setting(f"{BHT} and matrix == 'ldpc' and column_weight < 5", "nmse", "nmse / 100")
    assert judge(26, "paper", grown).depends_on == ["the matrix"]


def test_what_the_oracle_shares_is_not_held_against_the_decoder():
    assert (
        judge(26, "paper", setting("column_weight == 9", "nmse", "2 * nmse")).verdict
        == "reproduced"
    )
