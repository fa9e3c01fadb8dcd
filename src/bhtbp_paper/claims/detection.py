"""Claims 8 to 14: support detection (Section V-B)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bhtbp.problem import Array
from bhtbp_paper.analysis import intervals
from bhtbp_paper.analysis.intervals import Estimate, bootstrap, crossing, proportion
from bhtbp_paper.analysis.measures import true_bound
from bhtbp_paper.claims.evidence import Evidence
from bhtbp_paper.claims.verdict import Part

_CONVERGING = "abcf"
Curve = tuple[Array, Array]


def _success(evidence: Evidence, panel: str, solver: str = "bht-bp", **wanted: Any) -> Curve:
    return evidence.curve("fig06", solver, "success", "snr_db", panel, **wanted)


def _combined_snr(weights: list[float], curves: list[Curve], offset: float = 0.0) -> Estimate:
    """offset + Σ weight × the SNR at which that curve reaches one half."""

    def combine(*means: Array) -> Array:
        terms = zip(weights, curves, means, strict=True)
        return offset + np.sum(
            [w * crossing(snrs, mean, 0.5) for w, (snrs, _), mean in terms], axis=0
        )

    return bootstrap(combine, *(table for _, table in curves))


def converging_panels(evidence: Evidence) -> Iterator[Part]:
    for panel in "abcdef":
        rate = proportion(evidence.point("fig06", "bht-bp", "success", panel, snr_db=50))
        name = f"Success at 50 dB in panel {panel}"
        yield (
            Part(name, rate, at_least=0.9)
            if panel in _CONVERGING
            else Part(name, rate, at_most=0.9)
        )


def snr_gain(evidence: Evidence) -> Iterator[Part]:
    curves = [_success(evidence, p, solver) for p in _CONVERGING for solver in ("cs-bp", "bht-bp")]
    yield Part("SNR gain over CS-BP, dB", _combined_snr([0.25, -0.25] * 4, curves), at_least=0.5)


def certain_success(evidence: Evidence) -> Iterator[Part]:
    for panel, solver in itertools.product(_CONVERGING, ("bht-bp", "cs-bp")):
        rate = proportion(evidence.point("fig06", solver, "success", panel, snr_db=50))
        yield Part(f"{solver.upper()}'s success at 50 dB in panel {panel}", rate, at_least=0.95)


def rescued_nonzeros(evidence: Evidence) -> Iterator[Part]:
    count = intervals.mean(evidence.point("fig07", "bht-bp-30-rounds", "rescued", snr_db=10))
    yield Part("Nonzeros a trial that BHT detects and MAP misses", count, at_least=0, strictly=True)


def approach_to_bound(evidence: Evidence) -> Iterator[Part]:
    curves = {panel: _success(evidence, panel) for panel in "abc"}
    for (low, before), (high, after) in itertools.pairwise(curves.items()):
        step = _combined_snr([1, -1], [before, after])
        yield Part(f"Gap closed from panel {low} to {high}, dB", step, at_least=0, strictly=True)
    snrs, sigma_x = np.arange(0, 30, 0.25), evidence.sigma_x
    bound = true_bound(snrs, 1024, 0.05, sigma_x, sigma_x / 4)
    gap = _combined_snr([1], [curves["c"]], -crossing(snrs, bound[None], 0.5)[0])
    yield Part("Gap to the bound in panel c, dB", gap, at_least=0, strictly=True)


def shift_with_gap(evidence: Evidence) -> Iterator[Part]:
    for panel, (wide, narrow) in itertools.product(_CONVERGING, [(2, 4), (4, 8)]):
        curves = [_success(evidence, panel, x_min=evidence.sigma_x / d) for d in (narrow, wide)]
        name = f"Shift from σ_X/{wide} to σ_X/{narrow} in panel {panel}, dB"
        yield Part(name, _combined_snr([1, -1], curves), at_least=0, strictly=True)


def failure_without_gap(evidence: Evidence) -> Iterator[Part]:
    for panel in _CONVERGING:
        snrs, success = _success(evidence, panel, x_min=0)
        for snr, outcomes in zip(snrs, success.T, strict=True):
            yield Part(f"Success at {snr:g} dB in panel {panel}", proportion(outcomes), at_most=0.1)
