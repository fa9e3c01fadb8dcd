"""The sampled model and the stopping rule, which the plain and the compiled decoder share."""

from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from bhtbp.problem import Array
from bhtbp.progress import count_round

NOISE_REACH = 7.0  # deviations; the noise density is taken as zero farther out


@dataclass(frozen=True)
class SampledModel:
    """Everything that defines the messages. Lengths are in grid steps."""

    phi: sparse.csc_array  # entries 1 and −1
    z: Array  # (m,)
    noise: float  # the standard deviation
    prior: Array  # (grid size,), masses in FFT order
    damping: float = 0.5  # the share of the previous factor message that is kept
    floor: float = 1e-6  # of a factor message, whose peak is 1 unless there is a pedestal
    # The authors' factor update: messages are averaged with their mirror images, and the result is
    # shifted by z without wrapping round.
    mirrored: bool = False
    # The authors' damping: a factor message sums to 1, and is damped from round one against a
    # message of all ones, so that a flat pedestal of 2⁻ᵗ remains.
    pedestal: bool = False
    # The noise density is too narrow to cover rounding, so messages contradict each other and
    # their far tails decide.
    brittle: bool = False


class Decoder(Protocol):
    posterior: Array  # (n, grid size); each row sums to 1

    def run_round(self) -> float:
        """Returns the change of the posteriors (equation 20)."""
        ...


def iterate(
    decoder: Decoder, tolerance: float, max_iterations: int, min_iterations: int = 1
) -> tuple[int, bool]:
    """The loop of Algorithm 1. Returns the number of rounds, and whether they converged."""
    for iteration in range(1, max_iterations + 1):
        count_round()
        if decoder.run_round() <= tolerance and iteration >= min_iterations:
            return iteration, True
    return max_iterations, False
