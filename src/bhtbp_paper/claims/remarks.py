"""What a referee would ask of a figure, answered from its results."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from bhtbp.engines.sampled.grid import Grid
from bhtbp_paper.analysis import measures
from bhtbp_paper.analysis.results import SETTING, NotRunError, Results, select

_SIGNAL_CAP = 2.9  # σ_X


def about(target: str, results: Results, sigma_x: float) -> list[str]:
    try:
        return list(_REMARKS[target](results.points(target), sigma_x)) if target in _REMARKS else []
    except NotRunError:
        return []


def _bounds(points: pd.DataFrame, sigma_x: float) -> Iterator[str]:
    points = select(points, solver="bht-bp", variant="paper", metric="success")
    printed = true = 0
    for _, rows in points.groupby(["n", "q", "x_min", "column_weight"]):
        first = rows.iloc[0]
        model = (rows["snr_db"].to_numpy(), first["n"], first["q"], sigma_x, first["x_min"])
        printed += np.sum(rows["low"] > measures.printed_bound(*model, first["column_weight"]))
        true += np.sum(rows["low"] > measures.true_bound(*model))
    yield (
        f"Of BHT-BP's {len(points)} points in variant paper, {printed} lie above the bound as "
        f"printed with their whole interval, and {true} above the bound for columns of energy L. "
        "With x_min = 0 the curves level off, because a nonzero smaller than half a grid step is "
        "lost at any SNR."
    )


def _success_curves(points: pd.DataFrame, sigma_x: float) -> Iterator[str]:
    yield from _bounds(points, sigma_x)
    curve = select(
        points, solver="bht-bp", variant="released", rate=0.375, q=0.1, x_min=sigma_x / 4
    )
    rates = select(curve, metric="success").groupby("snr_db")["value"].max()
    if {40, 50} <= set(rates.index) and rates[50] < rates[40]:
        yield (
            f"In variant released, panel e falls from {rates[40]:.2f} at 40 dB to {rates[50]:.2f} "
            "at 50 dB. Its noise density is then too narrow to cover the rounding to the grid; "
            "the ablation shows the same effect without noise."
        )


def _heavy_columns(points: pd.DataFrame, sigma_x: float) -> Iterator[str]:
    points = select(points, solver="bht-bp", variant="paper", metric="nmse")
    stalled = points.groupby("column_weight")[["not_converged", "trials"]].sum()
    if len(stalled) and stalled["not_converged"].iloc[-1]:
        count, trials = stalled.iloc[-1]
        yield (
            f"In variant paper, {count} of {trials} trials at L = {stalled.index[-1]} never meet "
            "the stopping rule, because peaks keep moving between neighbouring grid points. That "
            "leaves the support, and so the error, as it is. The jagged points of variant "
            "released each come from a few failed trials."
        )


def _below_oracle(points: pd.DataFrame, sigma_x: float) -> Iterator[str]:
    points = select(points, metric="nmse")
    solvers = points[~points["solver"].str.startswith("oracle")]
    pairs = solvers.merge(select(points, solver="oracle"), on=SETTING, suffixes=("", "_oracle"))
    yield (
        f"Of {len(pairs)} points, {np.sum(pairs['high'] < pairs['low_oracle'])} lie below the "
        "oracle's interval. A long bar means that a few failed trials make up most of the mean. "
        "For CS-BP at low SNR, these include trials in which noise pushes a large value past the "
        "grid's end, so that it comes back with the wrong sign."
    )


def _coarse_grids(points: pd.DataFrame, sigma_x: float) -> Iterator[str]:
    grids = [Grid(sigma_x, int(n_d)) for n_d in points["n_d"].unique()]
    wrapping = [g.n_d for g in grids if g.points.max() < _SIGNAL_CAP * sigma_x]
    if wrapping:
        yield (
            f"CS-BP's jump at N_d ≤ {max(wrapping)} is not rounding. The grid's last point is then "
            "so far under 3σ_X that the largest values can wrap round to −3σ_X. BHT-BP uses only "
            "the support, and is not affected."
        )


def _rivals(points: pd.DataFrame, sigma_x: float) -> Iterator[str]:
    points = select(points, metric="success")
    rivals = points[~points["solver"].isin(["auto", "bht-bp"])]
    best = rivals.sort_values("value", kind="stable").drop_duplicates(SETTING, keep="last")
    for solver in ("auto", "bht-bp"):
        cells = select(points, solver=solver).merge(best, on=SETTING, suffixes=("", "_rival"))
        ahead = np.sum(cells["low"] > cells["high_rival"])
        behind = np.sum(cells["high"] < cells["low_rival"])
        yield (
            f"Against the best rival in each cell, {solver} is ahead in {ahead} cells and behind "
            f"in {behind}. In the other {len(cells) - ahead - behind} their intervals overlap."
        )


_REMARKS: dict[str, Callable[[pd.DataFrame, float], Iterator[str]]] = {
    "fig06": _success_curves,
    "fig08": _below_oracle,
    "fig09": _below_oracle,
    "fig10": _coarse_grids,
    "fig11": _heavy_columns,
    "beyond_plane": _rivals,
}
