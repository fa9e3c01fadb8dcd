"""BHT-BP and CS-BP from one decode, with the scores that need the posteriors."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bhtbp import detection, metrics
from bhtbp.solvers.sampled import decode
from bhtbp_paper.trials.instance import Instance
from bhtbp_paper.trials.outcome import Outcome

_SMALLEST_MASS = 1e-4  # that is kept of a watched posterior


def run(
    instance: Instance,
    *,
    n_d: int,
    differences: Sequence[str],
    max_iterations: int = 60,
    min_iterations: int = 1,
    tolerance: float = 1e-5,
    damping: float = 0.5,
    padding: int = 1,
) -> dict[str, Outcome]:
    start = time.process_time()
    decoding = decode(
        instance.problem,
        n_d=n_d,
        differences=differences,
        max_iterations=max_iterations,
        min_iterations=min_iterations,
        tolerance=tolerance,
        damping=damping,
        padding=padding,
    )
    decoded = time.process_time()
    bht = decoding.bht_bp()
    tested = time.process_time()
    cs = decoding.cs_bp()
    cs_seconds = decoded - start + time.process_time() - tested

    x, watched = instance.signal.x, instance.signal.watched
    peaks = detection.map_estimate(decoding.posterior, decoding.grid.points)
    scores = {
        "entropy": metrics.mean_entropy(decoding.posterior),
        "peak_misses": int(np.sum(np.abs(peaks - x) > decoding.grid.step)),
        "rescued": int(np.sum(bht.support & ~cs.support & (x != 0))),
    }
    outcomes = {"bht-bp": Outcome(bht, tested - start, scores), "cs-bp": Outcome(cs, cs_seconds)}
    if watched is None or bht.support_probability is None:
        return outcomes

    posterior = decoding.posterior[watched].astype(float)
    scores["watched_value"] = x[watched]
    scores["watched_probability"] = bht.support_probability[watched]
    scores["watched_by_map"] = int(cs.support[watched])
    kept = np.where(posterior >= _SMALLEST_MASS, posterior.round(5), 0.0)
    return {**outcomes, "bht-bp": replace(outcomes["bht-bp"], detail=kept)}
