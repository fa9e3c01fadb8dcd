"""One variant's trials at the paper's settings, as the checks read them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bhtbp.problem import Array
from bhtbp_paper.analysis.results import NotRunError, Results, by_trial, select

# The paper's panels, as (M/N, q).
PANELS = {
    "fig06": dict(
        zip("abcdef", [(r, q) for q in (0.05, 0.1) for r in (0.25, 0.375, 0.5)], strict=True)
    ),
    "fig08": {"a": (0.25, 0.05), "b": (0.375, 0.05), "c": (0.5, 0.05), "d": (0.5, 0.1)},
    "fig09": {"a": (0.25, 0.1), "b": (0.375, 0.1)},
}
_N = 1024


class Evidence:
    def __init__(self, results: Results, variant: str, sigma_x: float) -> None:
        self.sigma_x = sigma_x
        self.fewest_trials = math.inf  # of any point that has been read
        self._results, self._variant = results, variant

    def rows(
        self, target: str, panel: str = "", timed: bool = False, **wanted: Any
    ) -> pd.DataFrame:
        """Unless `wanted` says otherwise, at N = 1024 and x_min = σ_X/4. None allows any value."""
        frame = self._results.timings(target) if timed else self._results.trials(target)
        if panel:
            wanted["rate"], wanted["q"] = PANELS[target][panel]
        wanted = {"variant": self._variant, "n": _N, "x_min": self.sigma_x / 4} | wanted
        rows = select(frame, **{key: value for key, value in wanted.items() if value is not None})
        if rows.empty:
            raise NotRunError(f"{target} has no trials for {wanted}")
        return rows

    def curve(
        self, target: str, solver: str, score: str, along: str, panel: str = "", **wanted: Any
    ) -> tuple[Array, Array]:
        """The values of `along`, and a (trials, values) table. Values listed in `wanted` must all
        be there."""
        rows = self.rows(target, panel, score == "seconds", solver=solver, **wanted)
        values, table = by_trial(rows, score, along)
        if isinstance(wanted.get(along), list) and not np.isin(wanted[along], values).all():
            raise NotRunError(f"{target} lacks some of {along} = {wanted[along]}")
        self.fewest_trials = min(self.fewest_trials, len(table))
        return values, table

    def point(self, target: str, solver: str, score: str, panel: str = "", **wanted: Any) -> Array:
        """A score for each trial of one point."""
        return self.curve(target, solver, score, "solver", panel, **wanted)[1][:, 0]

    def paired(
        self,
        target: str,
        solvers: list[str],
        score: str,
        along: str,
        panel: str = "",
        **wanted: Any,
    ) -> tuple[Array, list[Array]]:
        """A table for each solver, over the same values of `along`."""
        curves = [self.curve(target, solver, score, along, panel, **wanted) for solver in solvers]
        if any(not np.array_equal(values, curves[0][0]) for values, _ in curves):
            raise NotRunError(f"the solvers of {target} do not share their values of {along}")
        return curves[0][0], [table for _, table in curves]
