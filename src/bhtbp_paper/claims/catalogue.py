"""The 27 claims, and their judgement."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from bhtbp_paper.analysis.results import NotRunError, Results
from bhtbp_paper.claims import decoder, detection, estimation
from bhtbp_paper.claims.evidence import Evidence
from bhtbp_paper.claims.verdict import Part, overall

VARIANTS = ("paper", "released")


class Claim(NamedTuple):
    section: str
    target: str  # whose trials it is judged on
    check: Callable[[Evidence], Iterable[Part]]
    statement: str
    variants: tuple[str, ...] = VARIANTS


# fmt: off
CLAIMS = dict(enumerate([
    Claim("I-B", "fig01", decoder.flicker,
          "With noise, BCS's image flickers and BHT-BP's does not"),
    Claim("I-B", "fig01", decoder.clean_image,
          "Without noise, BHT-BP's image beats CS-BP's and BCS's"),
    Claim("IV-C", "scaling", decoder.cost_growth,
          "Cost grows as N log N, in about log N rounds, and more slowly than BCS's and ℓ₁-DS's"),
    Claim("III-B", "fig05", decoder.true_peaks,
          "Converged noiseless posteriors peak at the true value"),
    Claim("IV-A", "convolution", decoder.circular_convolution,
          "Circular convolution costs nothing against linear"),
    Claim("V-A", "fig05", decoder.thresholds,
          "The entropy thresholds are those of Table II"),
    Claim("V-A", "fig05", decoder.sharp_transition,
          "Entropy falls sharply in M/N, more sharply as N grows"),
    Claim("V-B", "fig06", detection.converging_panels,
          "Only panels a, b, c and f of Figure 6 converge"),
    Claim("V-B", "fig06", detection.snr_gain,
          "BHT-BP has a clear SNR gain over CS-BP at low SNR"),
    Claim("V-B", "fig06", detection.certain_success,
          "At high SNR both reach a success rate of 1"),
    Claim("V-B", "fig07", detection.rescued_nonzeros,
          "At 10 dB, BHT detects nonzeros that the MAP rule misses"),
    Claim("V-B", "fig06", detection.approach_to_bound,
          "Success rates approach the Φ = I bound as M/N grows"),
    Claim("V-B", "fig06", detection.shift_with_gap,
          "A smaller x_min shifts the curves to higher SNR", variants=("paper",)),
    Claim("V-B", "fig06", detection.failure_without_gap,
          "With x_min = 0, success stays near zero"),
    Claim("V-C", "fig08", estimation.reaches_oracle,
          "BHT-BP reaches the oracle in Figure 8b and c, from about where its success reaches 1"),
    Claim("V-C", "fig08", estimation.misses_oracle,
          "BHT-BP misses the oracle at high SNR in Figure 8a and d"),
    Claim("V-C", "fig08", estimation.quantisation_floor,
          "CS-BP has a floor near 3/N_d², and BHT-BP goes below it"),
    Claim("V-C", "fig08", estimation.suprem_is_worst,
          "SuPrEM is the worst in Figure 8"),
    Claim("V-C", "fig08", estimation.suprem_with_true_k,
          "Given the true K, SuPrEM is comparable to BHT-BP"),
    Claim("V-C", "fig08", estimation.dantzig_loses,
          "ℓ₁-DS loses some SNR to BHT-BP over the whole range"),
    Claim("V-C", "fig08", estimation.bcs_floor,
          "BCS has a floor at high SNR"),
    Claim("V-C", "fig09", estimation.all_fail,
          "Every solver fails at M/N = 0.25, q = 0.1"),
    Claim("V-C", "fig09", estimation.bht_trails,
          "At M/N = 0.375, q = 0.1, BHT-BP trails BCS, ℓ₁-DS and SuPrEM"),
    Claim("V-D", "fig10", estimation.enough_samples,
          "Past some N_d, BHT-BP stays at the oracle"),
    Claim("V-D", "fig10", estimation.cs_bp_is_bounded,
          "CS-BP never reaches the oracle, and 3/N_d² bounds it"),
    Claim("V-D", "fig11", estimation.levels_off,
          "At M/N = 0.75, MSE improves with L and levels off from L = 5"),
    Claim("V-D", "fig11", estimation.worsens,
          "At M/N = 0.5, MSE worsens past L = 6"),
], start=1))
# fmt: on


@dataclass(frozen=True)
class Finding:
    number: int
    variant: str
    parts: list[Part]  # empty if the paper's setting was not run
    verdict: str


def judge(number: int, variant: str, results: Results, sigma_x: float) -> Finding:
    evidence = Evidence(results, variant, sigma_x)
    try:
        parts = list(CLAIMS[number].check(evidence))
    except NotRunError:
        parts = []
    return Finding(number, variant, parts, overall(parts, evidence.fewest_trials))


def judge_all(results: Results, sigma_x: float) -> list[Finding]:
    """Every claim for variant `paper`, and for `released` where its figure has that variant."""
    return [
        judge(number, variant, results, sigma_x)
        for number, claim in CLAIMS.items()
        for variant in claim.variants
        if variant == "paper" or variant in results.points(claim.target)["variant"].unique()
    ]
