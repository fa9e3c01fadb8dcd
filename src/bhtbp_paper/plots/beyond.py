"""Success over the (M/N, q) plane, for BHT-BP and today's rivals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bhtbp_paper.analysis.results import select
from bhtbp_paper.plots import parts
from bhtbp_paper.plots.page import Page

_OURS = ["bht-bp", "auto"]


def plane(page: Page) -> None:
    points = select(page.points, metric="success")
    solvers = list(points["solver"].unique())
    figure, axes = parts.grid(len(solvers) + 1, 3, 2.1, sharex=True, sharey=True)
    for number, (panel, solver) in enumerate(zip(axes, solvers, strict=False)):
        _cells(panel, _percent(select(points, solver=solver)), "Greys", (0, 130), "{:.0f}")
        parts.title(panel, number, f"{page.label(solver)}, %")

    rivals = [solver for solver in solvers if solver not in _OURS]
    lead = _percent(select(points, solver="auto")) - _percent(select(points, solver=rivals))
    _cells(axes[-1], lead, "RdBu", (-130, 130), "{:+.0f}")
    parts.title(axes[-1], len(solvers), "auto minus the best rival")
    widest = 50 * (points["high"] - points["low"]).max()
    note = (
        f"Exact supports in percent. Their 95% intervals, in the CSV, reach ±{widest:.0f} points."
    )
    parts.footnote(page, figure, points, note, has_intervals=False)
    page.save(figure)


def _percent(points: pd.DataFrame) -> pd.DataFrame:
    """The best success rate in each cell."""
    return 100 * points.pivot_table("value", "q", "rate", aggfunc="max")


def _cells(axes: Axes, table: pd.DataFrame, colours: str, span: tuple[int, int], form: str) -> None:
    axes.imshow(table, cmap=colours, vmin=span[0], vmax=span[1], origin="lower", aspect="auto")
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        text, colour = form.format(value) if value else "0", "white" if abs(value) > 70 else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize=6, color=colour)
    axes.set_xticks(range(table.shape[1]), [f"{rate:g}" for rate in table.columns])
    axes.set_yticks(range(table.shape[0]), [f"{q:g}" for q in table.index])
    axes.set(xlabel=parts.SYMBOLS["rate"], ylabel=parts.SYMBOLS["q"])
    axes.grid(False)
    axes.label_outer()
