"""The plot for any sweep: each metric against the value that varies most, a panel for the rest."""

from bhtbp_paper.errors import UserError
from bhtbp_paper.page import Page
from bhtbp_paper.plots import parts

MAX_PANELS = 48


def draw(page: Page) -> None:
    points = page.points
    numeric = parts.varying(points, besides=["variant"])
    along = max(numeric, key=lambda key: points[key].nunique(), default="snr_db")
    panels = parts.panels(points, ["metric", *parts.varying(points, besides=[along])])
    if len(panels) > MAX_PANELS:
        raise UserError(f"{page.target} would have {len(panels)} panels; the limit is {MAX_PANELS}")
    figure, axes = parts.grid(len(panels), 2 if len(panels) in (2, 4) else 3, 2.2)
    for number, (panel, (setting, rows)) in enumerate(zip(axes, panels, strict=True)):
        parts.solver_curves(page, panel, rows, along)
        del setting["metric"]
        parts.title(panel, number, parts.describe(setting))
    parts.legend(figure, 4)
    parts.footnote(page, figure, points)
    page.save(figure)
