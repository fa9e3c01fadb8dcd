"""Claims 15 to 27: the MSE (Sections V-C and V-D)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bhtbp import theory
from bhtbp.problem import Array
from bhtbp_paper.analysis.intervals import Estimate, bootstrap, holds_from
from bhtbp_paper.analysis.measures import decibels
from bhtbp_paper.claims.evidence import Evidence
from bhtbp_paper.claims.verdict import Part

_NAMES = {"bht-bp": "BHT-BP", "cs-bp": "CS-BP", "bcs": "BCS", "suprem": "SuPrEM", "l1-ds": "ℓ₁-DS"}
_CALIBRATION = list(itertools.product((0.5, 0.75), (0.05, 0.1)))


def _excess(upper: Array, lower: Array) -> Estimate:
    """The ratio of two mean errors in dB. For tables, the mean of that over their columns."""
    return bootstrap(lambda a, b: decibels(a / b).reshape(len(a), -1).mean(axis=1), upper, lower)


def _level(errors: Array, reference: float = 1.0) -> Estimate:
    return bootstrap(lambda mean: decibels(mean / reference), errors)


def _excesses(
    evidence: Evidence, target: str, solvers: list[str], along: str, panel: str = "", **wanted: Any
) -> Iterator[tuple[float, Estimate]]:
    """The first solver's error over the second's, at each value of `along`."""
    values, (upper, lower) = evidence.paired(target, solvers, "nmse", along, panel, **wanted)
    return ((value, _excess(upper[:, k], lower[:, k])) for k, value in enumerate(values))


def reaches_oracle(evidence: Evidence) -> Iterator[Part]:
    for panel in "bc":
        snrs, success = evidence.curve("fig08", "bht-bp", "success", "snr_db", panel)
        # If it never gets there, it is judged at the highest SNR.
        start = min(holds_from(snrs, success.mean(axis=0)[None] >= 0.95)[0], snrs[-1])
        for snr, gap in _excesses(evidence, "fig08", ["bht-bp", "oracle"], "snr_db", panel):
            if snr >= start:
                yield Part(
                    f"BHT-BP over the oracle at {snr:g} dB in 8{panel}, dB", gap, at_most=0.5
                )


def misses_oracle(evidence: Evidence) -> Iterator[Part]:
    for panel in "ad":
        for _, gap in _excesses(
            evidence, "fig08", ["bht-bp", "oracle"], "snr_db", panel, snr_db=50
        ):
            yield Part(f"BHT-BP over the oracle at 50 dB in 8{panel}, dB", gap, at_least=1)


def quantisation_floor(evidence: Evidence) -> Iterator[Part]:
    floor = float(theory.quantisation_floor(128))
    for panel in "bc":
        cs, bht = (
            _level(evidence.point("fig08", solver, "nmse", panel, snr_db=50, n_d=128), floor)
            for solver in ("cs-bp", "bht-bp")
        )
        yield Part(f"CS-BP over 3/N_d² in 8{panel}, dB", cs, -3, 3)
        yield Part(f"BHT-BP over 3/N_d² in 8{panel}, dB", bht, at_most=0, strictly=True)


def suprem_is_worst(evidence: Evidence) -> Iterator[Part]:
    for panel, other in itertools.product("abcd", ("bht-bp", "cs-bp", "bcs", "l1-ds")):
        _, tables = evidence.paired("fig08", ["suprem", other], "nmse", "snr_db", panel)
        name = f"SuPrEM over {_NAMES[other]} in 8{panel}, dB"
        yield Part(name, _excess(*tables), at_least=0, strictly=True)


def suprem_with_true_k(evidence: Evidence) -> Iterator[Part]:
    for panel in "bc":
        for snr, gap in _excesses(evidence, "fig08", ["suprem-true-k", "bht-bp"], "snr_db", panel):
            if snr >= 30:
                yield Part(f"SuPrEM over BHT-BP at {snr:g} dB in 8{panel}, dB", gap, at_most=1)


def dantzig_loses(evidence: Evidence) -> Iterator[Part]:
    for panel in "abcd":
        for snr, gap in _excesses(evidence, "fig08", ["l1-ds", "bht-bp"], "snr_db", panel):
            name = f"ℓ₁-DS over BHT-BP at {snr:g} dB in 8{panel}, dB"
            yield Part(name, gap, at_least=0, strictly=True)


def bcs_floor(evidence: Evidence) -> Iterator[Part]:
    for panel in "abcd":
        _, errors = evidence.curve("fig08", "bcs", "nmse", "snr_db", panel, snr_db=[40, 50])
        yield Part(f"BCS's fall from 40 to 50 dB in 8{panel}, dB", _excess(*errors.T), at_most=5)


def all_fail(evidence: Evidence) -> Iterator[Part]:
    for solver, name in _NAMES.items():
        snrs, errors = evidence.curve("fig09", solver, "nmse", "snr_db", "a")
        for snr, column in zip(snrs, errors.T, strict=True):
            yield Part(f"{name}'s MSE at {snr:g} dB, dB", _level(column), at_least=-10)


def bht_trails(evidence: Evidence) -> Iterator[Part]:
    for other in ("bcs", "l1-ds", "suprem"):
        snrs, tables = evidence.paired("fig09", ["bht-bp", other], "nmse", "snr_db", "b")
        gap = _excess(*(table[:, snrs >= min(30, snrs[-1])] for table in tables))
        yield Part(f"BHT-BP over {_NAMES[other]}, dB", gap, at_least=0, strictly=True)


def enough_samples(evidence: Evidence) -> Iterator[Part]:
    for rate, q in _CALIBRATION:
        wanted = {"rate": rate, "q": q, "n_d": [256, 512, 1024]}
        for n_d, gap in _excesses(evidence, "fig10", ["bht-bp", "oracle"], "n_d", "", **wanted):
            name = f"BHT-BP over the oracle at N_d = {n_d}, M/N = {rate}, q = {q}, dB"
            yield Part(name, gap, at_most=0.5)


def cs_bp_is_bounded(evidence: Evidence) -> Iterator[Part]:
    for rate, q in _CALIBRATION:
        samples, (cs, oracle) = evidence.paired(
            "fig10", ["cs-bp", "oracle"], "nmse", "n_d", rate=rate, q=q
        )
        for k, n_d in enumerate(samples):
            where = f"at N_d = {n_d}, M/N = {rate}, q = {q}, dB"
            gap = _excess(cs[:, k], oracle[:, k])
            yield Part(f"CS-BP over the oracle {where}", gap, at_least=0, strictly=True)
            level = _level(cs[:, k], float(theory.quantisation_floor(n_d)))
            yield Part(f"CS-BP over 3/N_d² {where}", level, at_least=0)


def _by_weight(evidence: Evidence, rate: float, q: float) -> dict[int, Array]:
    every = list(range(2, 13))
    weights, errors = evidence.curve(
        "fig11", "bht-bp", "nmse", "column_weight", rate=rate, q=q, column_weight=every
    )
    return dict(zip(weights, errors.T, strict=True))


def levels_off(evidence: Evidence) -> Iterator[Part]:
    for q in (0.05, 0.1):
        errors = _by_weight(evidence, 0.75, q)
        gain = _excess(errors[2], errors[5])
        yield Part(f"L = 2 over L = 5 at q = {q}, dB", gain, at_least=0, strictly=True)
        for weight in range(6, 13):
            change = _excess(errors[weight], errors[5])
            yield Part(f"L = {weight} over L = 5 at q = {q}, dB", change, -1, 1)


def worsens(evidence: Evidence) -> Iterator[Part]:
    curves = [_by_weight(evidence, 0.5, q) for q in (0.05, 0.1)]
    tables = [np.column_stack([errors[weight] for weight in range(6, 13)]) for errors in curves]

    def worst(*means: Array) -> Array:
        return np.hstack([decibels(mean[:, 1:] / mean[:, :1]) for mean in means]).max(axis=1)

    yield Part("The worst larger L over L = 6, dB", bootstrap(worst, *tables), at_least=1)
