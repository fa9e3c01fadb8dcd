"""Call a plot function under our settings for Matplotlib, with the user's style laid over them."""

import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from bhtbp_paper.analysis.specs import PageSpec
from bhtbp_paper.config import styles
from bhtbp_paper.plots.page import Page

_FONT_SIZES = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "figure.labelsize": 6,  # the footnote's
}
_SETTINGS = {
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "hatch.linewidth": 0.5,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
    "figure.dpi": 150,  # the layout measures text at this resolution
}

logging.getLogger("fontTools").setLevel(logging.ERROR)  # it objects to the bundled fonts' dates


def draw(
    writers: Iterable[Callable[[Page], None]], spec: PageSpec, folders: Sequence[Path], out: Path
) -> None:
    style = styles.parameters(spec.style) if spec.style else {}
    scale = style.get("font.size", _FONT_SIZES["font.size"]) / _FONT_SIZES["font.size"]
    settings: Any = _SETTINGS | {key: scale * size for key, size in _FONT_SIZES.items()} | style
    if "font.family" in style:  # few fonts have all the symbols of our labels
        settings["font.family"] = [*style["font.family"], "DejaVu Sans"]
    page = Page(spec, folders, out, style.get("figure.figsize"))
    with mpl.rc_context():
        mpl.rcdefaults()  # a user's matplotlibrc must not change a cached figure
        mpl.rcParams.update(settings | {"backend": "agg"})
        for write in writers:
            write(page)


def users(function: Callable[..., Any]) -> Callable[[Page], None]:
    """From a user's `draw(points, trials)`."""

    def write(page: Page) -> None:
        trials = page.trials.copy()
        if page.results.dataset(page.target).timed:
            trials["seconds"] = page.results.timings(page.target)["seconds"]
        figure = function(page.points.copy(), trials)
        if not isinstance(figure, Figure):
            raise TypeError(f"`draw` must return a Matplotlib figure, not {type(figure).__name__}")
        page.save(figure)

    return write
