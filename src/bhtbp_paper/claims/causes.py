"""Why a claim fails, as far as an experiment shows it. Every number comes from the results."""

from collections.abc import Callable, Iterator

import numpy as np

from bhtbp.priors.dented_slab import DentedSlab
from bhtbp_paper.analysis import measures
from bhtbp_paper.analysis.intervals import Estimate, bootstrap, proportion
from bhtbp_paper.analysis.measures import PAPER_THRESHOLDS, decibels
from bhtbp_paper.analysis.results import NotRunError, Results
from bhtbp_paper.base.text import with_interval
from bhtbp_paper.claims.catalogue import Finding
from bhtbp_paper.claims.evidence import Evidence
from bhtbp_paper.claims.verdict import NOT_REPRODUCED

Cause = Callable[[Evidence, Results], str]


def explain(findings: list[Finding], results: Results, sigma_x: float) -> Iterator[str]:
    for finding in findings:
        if finding.verdict == NOT_REPRODUCED:
            cause = _CAUSES.get((finding.number, finding.variant))
            try:
                reason = (
                    cause(Evidence(results, finding.variant, sigma_x), results) if cause else ""
                )
            except (NotRunError, KeyError):  # another config may leave the experiment out
                reason = ""
            yield f"Variant {finding.variant}: {reason or 'no experiment here shows the cause.'}"


def _shown(estimate: Estimate) -> str:
    return with_interval(*estimate)


def _ablation(results: Results, effect: str) -> dict[str, Estimate]:
    effects = measures.ablation_effects(results.trials("ablation"))
    return {variant: own[effect] for variant, own in effects.items()}


def _strongest(values: dict[str, Estimate]) -> str:
    """The single difference that moves an effect most, and from where to where."""
    singles = [name for name in values if name.startswith("only-")]
    name = max(singles, key=lambda n: abs(values[n].value - values["paper"].value), default="paper")
    change = f"from {_shown(values['paper'])} to {_shown(values[name])}"
    return f"{name.removeprefix('only-').replace('-', '_')}, {change}"


def _thresholds(evidence: Evidence) -> str:
    def at(q: float) -> str:
        found = measures.success_threshold(evidence.rows("fig05", solver="bht-bp", q=q))
        return f"{_shown(found)} at q = {q}, against {PAPER_THRESHOLDS[q, 1024]} in Table II"

    return f"90% of trials succeed from M/N = {at(0.05)}, and from {at(0.1)}"


def _entropy_floor(evidence: Evidence, results: Results) -> str:
    rates, entropy = evidence.curve("fig05", "bht-bp", "entropy", "rate", q=0.05)
    return (
        "a nonzero that lies between two grid points keeps some entropy, so at N = 1024 and q = "
        f"0.05 the mean is still {entropy[:, -1].mean():.2g} bits at M/N = {rates[-1]:g}. Yet this "
        f"decoder needs fewer measurements than the paper says: {_thresholds(evidence)}."
    )


def _released_thresholds(evidence: Evidence, results: Results) -> str:
    return (
        "its entropy levels off near the criterion, so the crossing comes late or never. Its "
        f"success rates are closer to the paper: at N = 1024, {_thresholds(evidence)}. In the "
        "ablation, the difference that moves that threshold most is "
        f"{_strongest(_ablation(results, 'threshold'))}."
    )


def _lower_threshold(evidence: Evidence, results: Results) -> str:
    return (
        "the paper takes these rates to be at or below the threshold, and for this decoder they "
        f"are not. Without noise, {_thresholds(evidence)}. Of the released code's differences, "
        f"the one that raises the threshold most is {_strongest(_ablation(results, 'threshold'))}."
    )


def _small_gain(evidence: Evidence, results: Results) -> str:
    gains = _ablation(results, "gain")
    return (
        "both rules read the same posterior, and the test gains only where it rescues every "
        "nonzero that the MAP rule misses in a trial. At M/N = 0.5 and q = 0.05 the gain is "
        f"{_shown(gains['paper'])} dB by the text and {_shown(gains['released'])} dB by the "
        f"released code. The difference that moves it most is {_strongest(gains)}."
    )


def _success_without_gap(evidence: Evidence, results: Results) -> str:
    snrs, success = evidence.curve("fig06", "bht-bp", "success", "snr_db", "c", x_min=0)
    bound = measures.printed_bound(snrs[-1:], 1024, 0.05, evidence.sigma_x, 0, 5)[0]
    steps = ", ".join(
        f"{rate:.2f} at {snr:g} dB" for snr, rate in zip(snrs, success.mean(0), strict=True)
    )
    return (
        f"in panel c the success rate is {steps}. A trial fails only if it holds a nonzero too "
        "small for the noise or the grid, and many do not. The paper's own Appendix II gives "
        f"{bound:.2f} at {snrs[-1]:g} dB. Its Figure 6 may have ended at a lower SNR."
    )


def _dantzig_shrinks(evidence: Evidence, results: Results) -> str:
    def margin(solver: str, **wanted: float) -> str:
        _, tables = evidence.paired("fig08", ["suprem", solver], "nmse", "snr_db", "a", **wanted)
        return _shown(bootstrap(lambda a, b: decibels(a / b).mean(axis=1), *tables))

    return (
        "SuPrEM has a high floor, but the Dantzig selector shrinks its estimate, which costs more "
        f"at low SNR. In 8a, SuPrEM lies above it by {margin('l1-ds', snr_db=50)} dB at 50 dB. "
        f"Averaged over SNR, it lies above the refitted selector by {margin('l1-ds-refit')} dB. "
        "The paper does not say whether it refits."
    )


def _dent_raises_power(evidence: Evidence, results: Results) -> str:
    sigma_x = evidence.sigma_x
    ratio = DentedSlab(0.05, sigma_x, sigma_x / 4).nonzero_power(2.9 * sigma_x) / sigma_x**2
    return (
        "CS-BP's rounding error is as the paper derives, but 3/N_d² divides it by σ_X². The dented "
        f"slab's second moment is {ratio:.2f}σ_X², which puts the true floor "
        f"{10 * np.log10(ratio):.1f} dB lower. The formula is a good estimate, and not a bound."
    )


def _fine_grid_collapses(evidence: Evidence, results: Results) -> str:
    samples, success = evidence.curve("fig10", "bht-bp", "success", "n_d", rate=0.5, q=0.1)
    steps = zip(samples[-4:], success.mean(axis=0)[-4:], strict=True)
    return (
        "the released code does not multiply the slab's density by the grid step, so the prior "
        "odds of a nonzero double with each doubling of N_d, until BP fails. At M/N = 0.5 and q = "
        f"0.1 the success rate is {', '.join(f'{rate:.2f} at N_d = {n_d}' for n_d, rate in steps)}."
    )


def _by_weight(rate: float, weights: tuple[int, ...]) -> Cause:
    def cause(evidence: Evidence, results: Results) -> str:
        def share(weight: int) -> str:
            exact = evidence.point(
                "fig11", "bht-bp", "success", rate=rate, q=0.1, column_weight=weight
            )
            return f"{_shown(proportion(exact))} at L = {weight}"

        return (
            "a trial that finds the exact support has the oracle's error, which at a fixed SNR "
            f"hardly depends on L. At M/N = {rate} and q = 0.1 the share of such trials is "
            f"{', '.join(map(share, weights))}."
        )

    return cause


_CAUSES: dict[tuple[int, str], Cause] = {
    (6, "paper"): _entropy_floor,
    (6, "released"): _released_thresholds,
    (8, "paper"): _lower_threshold,
    (9, "paper"): _small_gain,
    (9, "released"): _small_gain,
    (14, "paper"): _success_without_gap,
    (14, "released"): _success_without_gap,
    (16, "paper"): _lower_threshold,
    (18, "paper"): _dantzig_shrinks,
    (18, "released"): _dantzig_shrinks,
    (23, "paper"): _lower_threshold,
    (24, "released"): _fine_grid_collapses,
    (25, "paper"): _dent_raises_power,
    (26, "paper"): _by_weight(0.75, (2, 5, 12)),
    (27, "paper"): _by_weight(0.5, (6, 9, 12)),
}
