"""Pieces that the Monte Carlo figures share."""

import math
import string
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bhtbp_paper.analysis.results import SETTING
from bhtbp_paper.config.axes import AXES
from bhtbp_paper.plots.page import COLUMN, FULL_WIDTH, Page

SYMBOLS = {name: axis.symbol for name, axis in AXES.items()}
AXIS_LABELS = {name: axis.label for name, axis in AXES.items()} | {
    "success": "Success rate",
    "nmse": "Normalised MSE",
    "entropy": "Mean entropy (bits)",
    "iterations": "Iterations",
}
Style = dict[str, Any]
REFERENCE: Style = {"color": "0.45", "linewidth": 0.7}


def grid(count: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """`count` panels, each `height` inches high, with room for a legend and a footnote."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(FULL_WIDTH if columns > 1 else 1.5 * COLUMN, rows * height + 0.6))
    axes = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, list(axes[:count])


def panels(points: pd.DataFrame, keys: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    return [
        (dict(zip(keys, values, strict=True)), rows) for values, rows in points.groupby([*keys])
    ]


def variants(points: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((str(name), rows) for name, rows in points.groupby("variant", sort=False))


def varying(points: pd.DataFrame, besides: Iterable[str] = ()) -> list[str]:
    return [key for key in SETTING if points[key].nunique() > 1 and key not in besides]


def describe(setting: dict[str, Any]) -> str:
    def one(key: str, value: Any) -> str:
        if key == "snr_db":
            return "no noise" if math.isinf(value) else f"{value:g} dB"
        return f"{key} {value}" if isinstance(value, str) else f"{SYMBOLS[key]} = {value:g}"

    return ", ".join(one(key, value) for key, value in setting.items())


def title(axes: Axes, number: int, text: str) -> None:
    axes.set_title(f"({string.ascii_lowercase[number % 26]}) {text}", loc="left")


def curve(axes: Axes, rows: pd.DataFrame, along: str, **style: Any) -> None:
    """Points with their 95% intervals."""
    rows = rows.sort_values(along)
    axes.vlines(rows[along], rows["low"], rows["high"], color=style["color"], linewidth=0.5)
    axes.plot(rows[along], rows["value"], **style)


def solver_curves(page: Page, axes: Axes, rows: pd.DataFrame, along: str) -> None:
    """One metric of each solver, the first on top."""
    metric = rows["metric"].iloc[0]
    for place, (solver, own) in enumerate(rows.groupby("solver", sort=False)):
        curve(axes, own, along, **page.style(str(solver)), zorder=3 - place / 100)
    axes.set(xlabel=AXIS_LABELS[along], ylabel=AXIS_LABELS.get(metric, metric))
    if metric == "success":
        axes.set_ylim(-0.03, 1.03)
    elif metric != "iterations" and (rows["value"] > 0).any():
        axes.set_yscale("log")
    if along in ("n", "n_d"):
        ticks = sorted(rows[along].unique())
        axes.set_xscale("log", base=2)
        axes.set_xticks(ticks, map(str, ticks))


def legend(figure: Figure, columns: int, entries: Sequence[Style] | None = None) -> None:
    """Above the panels: these line styles, or else every labelled line."""
    if entries is None:
        lines = [line for axes in figure.axes for line in axes.get_lines()]
        named = {line.get_label(): line for line in lines}
        handles = [line for name, line in named.items() if not str(name).startswith("_child")]
    else:
        handles = [Line2D([], [], **entry) for entry in entries]
    box = figure.legend(handles, ["."] * len(handles), loc="outside upper center", ncols=columns)
    for text, handle in zip(box.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())  # passed directly, a leading _ would hide the entry


def footnote(
    page: Page, figure: Figure, points: pd.DataFrame, extra: str = "", has_intervals: bool = True
) -> None:
    """The trial counts, and how many trials did not converge. None is ever left out."""
    points = points.drop_duplicates(["solver", *SETTING])
    counts = "–".join(map(str, np.unique([points["trials"].min(), points["trials"].max()])))
    totals = points.groupby("solver", sort=False)[["not_converged", "trials"]].sum()
    stalled = [
        f"{page.label(str(solver))} {failed:,} of {trials:,}"
        for solver, (failed, trials) in totals.iterrows()
        if failed
    ]
    names, bars = points["variant"].unique(), ", with 95% intervals" * has_intervals
    lines = [
        f"Variant {names[0]}. " * (len(names) == 1) + f"{counts} trials a point{bars}.",
        f"Not converged, but included: {'; '.join(stalled)}." if stalled else "All converged.",
    ]
    text = ("\n" if len(stalled) > 1 else " ").join(lines)
    figure.supxlabel(f"{extra}\n{text}".strip(), fontsize=6, color="0.3", wrap=True)
