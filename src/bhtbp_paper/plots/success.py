"""Figure 6: success rate against SNR, with the Φ = I bound."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bhtbp.problem import Array
from bhtbp_paper.analysis.measures import printed_bound, true_bound
from bhtbp_paper.analysis.results import select
from bhtbp_paper.plots import parts
from bhtbp_paper.plots.page import Page

_FILLS = ("full", "none", "left", "bottom", "top")  # from the largest x_min down
_SNRS = np.arange(0, 60.1, 0.5)
_MARK_AT = 0.35
_WITH_ENERGY: parts.Style = parts.REFERENCE | {
    "color": "0.6",
    "label": r"Bound, $\Phi=\sqrt{L}\,I$",
}
_AS_PRINTED: parts.Style = parts.REFERENCE | {
    "linestyle": "dotted",
    "label": r"Bound as printed, $\Phi=I$",
}


def draw(page: Page) -> None:
    gaps = sorted(page.points["x_min"].unique(), reverse=True)
    fills = {gap: _FILLS[place % len(_FILLS)] for place, gap in enumerate(gaps)}
    for variant, points in parts.variants(select(page.points, metric="success")):
        panels = parts.panels(
            points, ["q", "rate", *parts.varying(points, ["snr_db", "x_min", "q", "rate"])]
        )
        # Two columns, one for each q, leave each panel wide enough for its sixteen curves.
        figure, axes = parts.grid(len(panels), 2, 2.15, sharex=True, sharey=True)
        down_columns = axes[::2] + axes[1::2]
        for number, (panel, (setting, rows)) in enumerate(zip(down_columns, panels, strict=True)):
            for gap, own in rows.groupby("x_min"):
                _curves(page, panel, own, fills[gap])
            panel.set(xlabel="SNR (dB)", ylabel="Success rate", ylim=(-0.03, 1.03))
            panel.set_xlim(points["snr_db"].min() - 4, min(points["snr_db"].max(), _SNRS[-1]) + 1)
            panel.label_outer()
            parts.title(panel, number, parts.describe({"rate": 0, **setting}))
        solvers = [page.style(solver) for solver in points["solver"].unique()]
        keys = [
            _gap_key(gap / page.sigma_x, fills[gap]) for gap in gaps if gap in {*points["x_min"]}
        ]
        parts.legend(figure, 4, [*solvers, *keys, _WITH_ENERGY, _AS_PRINTED])
        parts.footnote(page, figure, points)
        page.save(figure, variant)


def _curves(page: Page, axes: Axes, rows: pd.DataFrame, fill: str) -> None:
    n, q, x_min, weight = (rows[key].iloc[0] for key in ("n", "q", "x_min", "column_weight"))
    bounds = _bounds(n, q, page.sigma_x, x_min, weight)
    for style, bound in zip((_WITH_ENERGY, _AS_PRINTED), bounds, strict=True):
        # One marker, filled like the curves', says which x_min the bound is for.
        marked = [int(np.abs(bound - _MARK_AT).argmin())]
        axes.plot(_SNRS, bound, **style, marker="d", fillstyle=fill, markevery=marked)
    for place, (solver, own) in enumerate(rows.groupby("solver", sort=False)):
        style = page.style(str(solver))
        style |= {"fillstyle": fill, "markerfacecolor": style["color"], "zorder": 3 - place / 100}
        style["markersize"] = 3.2 + 0.8 * place  # so that none hides the one beneath
        parts.curve(axes, own, "snr_db", **style)


@cache
def _bounds(n: int, q: float, sigma_x: float, x_min: float, weight: int) -> tuple[Array, Array]:
    model = (_SNRS, n, q, sigma_x, x_min)
    return true_bound(*model), printed_bound(*model, weight)


def _gap_key(ratio: float, fill: str) -> dict[str, Any]:
    fraction = Fraction(ratio).limit_denominator(64)
    text = rf"\sigma_X/{fraction.denominator}" if fraction.numerator == 1 else rf"{ratio:g}\sigma_X"
    label = rf"$x_{{\min}}={text if ratio else 0}$"
    return {"color": "0.2", "marker": "o", "fillstyle": fill, "linestyle": "none", "label": label}
