"""Figure 5: the entropy transition, with the success rate beneath it."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from bhtbp_paper.analysis.measures import ENTROPY_CRITERION, SUCCESS_CRITERION
from bhtbp_paper.analysis.results import select
from bhtbp_paper.plots import parts
from bhtbp_paper.plots.page import Page

_LINES = ("dotted", "dashed", "solid", "dashdot")


def draw(page: Page) -> None:
    points = select(page.points, solver="bht-bp")
    names = points["variant"].unique()
    figure, axes = parts.grid(2 * len(names), len(names), 2.3, sharex=True, sharey="row")
    criteria = {"entropy": ENTROPY_CRITERION, "success": SUCCESS_CRITERION}
    cells = [(metric, variant) for metric in criteria for variant in names]
    for number, (panel, (metric, variant)) in enumerate(zip(axes, cells, strict=True)):
        shown = select(points, metric=metric, variant=variant)
        for setting, rows in parts.panels(shown, ["n", "column_weight", "q"]):
            parts.curve(panel, rows, "rate", **_style(page, setting))
        panel.axhline(criteria[metric], color="black", linewidth=0.7, linestyle="dotted")
        panel.set(xlabel=parts.AXIS_LABELS["rate"], ylabel=parts.AXIS_LABELS[metric])
        panel.set_yscale("log" if metric == "entropy" else "linear")
        if metric == "entropy":  # an interval can reach down to nothing
            panel.set_ylim(
                min(select(points, metric=metric)["value"].min(), criteria[metric]) / 3, 10
            )
        panel.label_outer()
        parts.title(panel, number, f"variant {variant}")
    parts.legend(figure, 3)
    parts.footnote(page, figure, points)
    page.save(figure)


def _style(page: Page, setting: dict[str, Any]) -> dict[str, Any]:
    """BHT-BP's colour, darker as N grows; markers are filled for the lowest q."""
    base, lengths = page.style("bht-bp"), sorted(page.points["n"].unique())
    place = lengths.index(setting["n"])
    darkness = 2 * place / (len(lengths) - 1) - 1 if len(lengths) > 1 else 0
    rgb = np.array(to_rgb(base["color"]))
    colour = tuple(
        rgb * (1 - 0.65 * darkness) if darkness > 0 else rgb - 0.4 * darkness * (1 - rgb)
    )
    return base | {
        "color": colour,
        "markerfacecolor": colour if setting["q"] == page.points["q"].min() else "white",
        "markersize": 2.8,
        "linestyle": _LINES[place % len(_LINES)],
        "label": parts.describe(setting),
    }


def other_readings(page):
    pass
