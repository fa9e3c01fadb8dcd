"""Instances, drawn as the workflow draws them, and a way to print rows."""

from bhtbp import matrices
from bhtbp.problem import Array, Problem
from bhtbp_paper.trials.catalogue import MATRICES
from bhtbp_paper.trials.instance import draw_instance
from bhtbp_paper.trials.signals import prior
from bhtbp_paper.trials.spec import Setting

# The released code's differences within the decoder.
RELEASED = (
    "rounding",
    "mirroring",
    "heavy_slab",
    "wide_null",
    "schedule",
    "map_pruning",
    "least_squares",
)


def instance(
    trial: int,
    rate: float = 0.5,
    q: float = 0.05,
    snr_db: float | None = 20,
    n: int = 1024,
    weight: int = 5,
    matrix: str = "ldpc",
    x_min: float = 1.25,
    clamped: bool = False,
) -> tuple[Problem, Array]:
    setting = Setting(0, n, round(rate * n), weight, matrix, q, 5.0, x_min, snr_db, clamped, False)
    drawn = draw_instance(setting, trial, prior.draw, getattr(matrices, MATRICES[matrix].function))
    return drawn.problem, drawn.signal.x


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")
