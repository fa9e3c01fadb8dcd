"""Figures 8 to 11: normalised MSE against SNR, N_d and L."""

import pandas as pd
from matplotlib.axes import Axes

from bhtbp import theory
from bhtbp_paper.analysis.results import select
from bhtbp_paper.plots import parts
from bhtbp_paper.plots.page import Page


def against_snr(page: Page) -> None:
    _draw(page, "snr_db", floor=True)


def against_samples(page: Page) -> None:
    _draw(page, "n_d", floor=True)


def against_column_weight(page: Page) -> None:
    _draw(page, "column_weight", floor=False)


def _draw(page: Page, along: str, floor: bool) -> None:
    for variant, points in parts.variants(select(page.points, metric="nmse")):
        panels = parts.panels(points, ["q", "rate", *parts.varying(points, [along, "q", "rate"])])
        figure, axes = parts.grid(len(panels), 2, 2.6, sharey=True)
        for number, (panel, (setting, rows)) in enumerate(zip(axes, panels, strict=True)):
            parts.solver_curves(page, panel, rows, along)
            if floor:
                _quantisation_floor(panel, rows, along)
            parts.title(panel, number, parts.describe({"rate": 0, **setting}))
            if number % 2:
                panel.set_ylabel("")
        parts.legend(figure, 5)
        parts.footnote(page, figure, points)
        page.save(figure, variant)


def _quantisation_floor(axes: Axes, rows: pd.DataFrame, along: str) -> None:
    rows = rows.drop_duplicates(along).sort_values(along)
    floor = theory.quantisation_floor(rows["n_d"].to_numpy())
    axes.plot(rows[along], floor, **parts.REFERENCE, linestyle=(0, (6, 3)), label="$3/N_d^2$")
