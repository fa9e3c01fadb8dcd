"""One record for each method. `recover`, the command's flags and the workflow's checks read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bhtbp import diagnosis
from bhtbp.diagnosis import Check
from bhtbp.engines.sampled.options import Options
from bhtbp.problem import Matrix
from bhtbp.validation import MAX_LENGTH

_MAX_SAMPLES = 2**31  # (entries of phi + n) × n_d: 8 GiB of messages


@dataclass(frozen=True)
class Method:
    module: str  # imported when it is first used, since cvxpy takes a second
    function: str
    checks: tuple[Check, ...]  # of its answer; the first that objects gives the warning
    options: Mapping[str, Any] = field(default_factory=dict)  # with their defaults
    max_columns: int = MAX_LENGTH
    signs_only: bool = False  # whether the matrix's entries must be 0, 1 and −1

    def objection(self, phi: Matrix, options: Mapping[str, Any]) -> str | None:
        """Why it cannot take this matrix, if it cannot."""
        values = phi[phi != 0] if isinstance(phi, np.ndarray) and self.signs_only else phi.data
        if self.signs_only and not np.all(np.abs(values) == 1):
            return 'needs a matrix of 0, 1 and -1; method "auto" takes any real matrix'
        return self.size_objection(phi.shape[1], len(values), options)

    def size_objection(self, n: int, entries: int, options: Mapping[str, Any]) -> str | None:
        if n > self.max_columns:
            return f'is limited to {self.max_columns:,} unknowns; use method "auto"'
        if (entries + n) * options.get("n_d", 0) * options.get("padding", 1) > _MAX_SAMPLES:
            return (
                f"is limited to {_MAX_SAMPLES:,} for (nonzeros of phi + n) × n_d; "
                'lower n_d, or use method "auto"'
            )
        return None


_BHT_BP = Method(
    "bhtbp.solvers.sampled",
    "bht_bp",
    (diagnosis.sampled, diagnosis.doubtful_support),
    {"variant": "paper", "slab": None, "n_d": Options.n_d}
    | dict.fromkeys(["max_iterations", "tolerance", "damping"]),  # the variant has their defaults
    signs_only=True,
)
METHODS = {
    "auto": Method(
        "bhtbp.solvers.auto",
        "solve",
        (
            diagnosis.unsettled,
            diagnosis.misfit,
            diagnosis.nothing_found,
            diagnosis.doubtful_support,
            diagnosis.look_alikes,
        ),
    ),
    "bht-bp": _BHT_BP,
    "cs-bp": replace(_BHT_BP, function="cs_bp", checks=(diagnosis.sampled_refitted,)),
    "bcs": Method("bhtbp.solvers.bcs", "solve", (diagnosis.unsettled,)),
    "suprem": Method(
        "bhtbp.solvers.suprem", "solve", (diagnosis.unsettled, diagnosis.misfit), {"k": None}
    ),
    "l1-ds": Method(
        "bhtbp.solvers.dantzig",
        "solve",
        (diagnosis.unsettled,),
        {"refit": False},
        max_columns=16_384,  # the Gram matrix is dense
    ),
}
