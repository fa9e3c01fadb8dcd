"""Claims 1 to 7: the image, the cost, and the convergence of BP."""

from collections.abc import Iterator

import numpy as np

from bhtbp.problem import Array
from bhtbp_paper.analysis import measures
from bhtbp_paper.analysis.intervals import bootstrap, crossing
from bhtbp_paper.analysis.measures import PAPER_THRESHOLDS, decibels
from bhtbp_paper.claims.evidence import Evidence
from bhtbp_paper.claims.verdict import Part

_PIXELS = 128**2
_LENGTHS = [512, 1024, 2048, 4096]


def flicker(evidence: Evidence) -> Iterator[Part]:
    bcs, bht = (
        evidence.point("fig01", solver, "stray_nmse", n=_PIXELS, snr_db=20)
        for solver in ("bcs", "bht-bp")
    )
    excess = bootstrap(lambda a, b: decibels(a / b), bcs, bht)
    yield Part("BCS's error off the support over BHT-BP's, dB", excess, at_least=10)


def clean_image(evidence: Evidence) -> Iterator[Part]:
    bht = evidence.point("fig01", "bht-bp", "nmse", n=_PIXELS, snr_db=50)
    for solver in ("cs-bp", "bcs"):
        other = evidence.point("fig01", solver, "nmse", n=_PIXELS, snr_db=50)
        lead = bootstrap(lambda a, b: decibels(a / b), other, bht)
        yield Part(f"BHT-BP's PSNR over {solver.upper()}'s, dB", lead, at_least=1)


def cost_growth(evidence: Evidence) -> Iterator[Part]:
    def slope(values: Array) -> Array:
        centred = np.log(_LENGTHS) - np.log(_LENGTHS).mean()
        return (np.log(values) * centred).sum(axis=1) / (centred @ centred)

    _, rounds = evidence.curve("scaling", "bht-bp", "iterations", "n", n=_LENGTHS)
    yield Part("Log-log slope of the rounds in N", bootstrap(slope, rounds), at_most=0.25)
    solvers = ["bht-bp", "bcs", "l1-ds"]
    _, (own, *others) = evidence.paired("scaling", solvers, "seconds", "n", n=_LENGTHS)
    growth = bootstrap(slope, own, median=True)
    yield Part("Log-log slope of BHT-BP's time", growth, at_most=1.3, timed=True)
    for name, other in zip(("BCS", "ℓ₁-DS"), others, strict=True):
        excess = bootstrap(lambda a, b: slope(a) - slope(b), other, own, median=True)
        yield Part(f"{name}'s slope minus BHT-BP's", excess, at_least=0, strictly=True, timed=True)


def true_peaks(evidence: Evidence) -> Iterator[Part]:
    for q in (0.05, 0.1):
        (rates, misses), (_, nonzeros), (_, converged) = (
            evidence.curve("fig05", "bht-bp", score, "rate", q=q)
            for score in ("peak_misses", "nonzeros", "converged")
        )
        counted = converged * (rates >= PAPER_THRESHOLDS[q, 1024])
        share = bootstrap(
            np.divide, (misses * counted).sum(axis=1), (nonzeros * counted).sum(axis=1)
        )
        yield Part(f"Misplaced peaks per nonzero, q = {q}", share, at_most=0.01)


def circular_convolution(evidence: Evidence) -> Iterator[Part]:
    for rate, q in ((0.25, 0.05), (0.3, 0.1)):
        snrs, (linear, circular) = evidence.paired(
            "convolution", ["bht-bp-linear", "bht-bp"], "success", "snr_db", rate=rate, q=q
        )
        for k, snr in enumerate(snrs):
            gain = bootstrap(np.subtract, linear[:, k], circular[:, k])
            name = f"Success gained by linear convolution, M/N = {rate}, q = {q}, {snr:g} dB"
            yield Part(name, gain, at_most=0.05)


def thresholds(evidence: Evidence) -> Iterator[Part]:
    for (q, n), printed in PAPER_THRESHOLDS.items():
        evidence.curve("fig05", "bht-bp", "entropy", "rate", q=q, n=n)  # counts its trials
        found = measures.entropy_threshold(evidence.rows("fig05", solver="bht-bp", q=q, n=n))
        yield Part(f"Threshold for q = {q}, N = {n}", found, printed - 0.05, printed + 0.05)


def sharp_transition(evidence: Evidence) -> Iterator[Part]:
    curves = [
        evidence.curve("fig05", "bht-bp", "entropy", "rate", n=n, q=q)
        for n in (4096, 512)
        for q in (0.05, 0.1)
    ]

    def widths(*entropies: Array) -> Array:
        """The mean over q, at N = 4096 and at N = 512."""
        falls = [(rates, -e / e[:, :1]) for (rates, _), e in zip(curves, entropies, strict=True)]
        spans = [
            crossing(rates, fall, -0.05) - crossing(rates, fall, -0.5) for rates, fall in falls
        ]
        return np.reshape(spans, (2, 2, -1)).mean(axis=1)

    tables = [table for _, table in curves]
    width = bootstrap(lambda *e: widths(*e)[0], *tables)
    yield Part("Width of the fall in M/N at N = 4096", width, at_most=0.1)
    excess = bootstrap(lambda *e: np.diff(widths(*e), axis=0)[0], *tables)
    yield Part("Width at N = 512 minus that at N = 4096", excess, at_least=0, strictly=True)
