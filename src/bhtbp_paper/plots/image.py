"""Figure 1: an image recovered from its wavelet coefficients' measurements."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bhtbp.problem import Array
from bhtbp_paper.analysis.results import select
from bhtbp_paper.base import pictures
from bhtbp_paper.plots import parts
from bhtbp_paper.plots.page import FULL_WIDTH, Page


def draw(page: Page) -> None:
    points = select(page.points, metric="nmse", variant=page.points["variant"].iloc[0])
    estimates = select(page.results.details(page.target), variant=points["variant"].iloc[0])
    n, solvers = int(points["n"].iloc[0]), points["solver"].unique()
    snrs = sorted(points["snr_db"].unique(), reverse=True)
    picture = _picture(page, points["signal"].iloc[0], n)
    truth = pictures.sparse_coefficients(picture)

    figure = Figure(figsize=(FULL_WIDTH, 2.15 * len(snrs) + 0.35))
    axes = figure.subplots(len(snrs), len(solvers) + 1, squeeze=False)
    sources = [
        (picture, "The picture\n"),
        (
            pictures.to_picture(truth),
            f"The signal: its {np.count_nonzero(truth)}\nlargest coefficients",
        ),
    ]
    for panel in axes.ravel():
        panel.set_axis_off()
    for panel, (picture, text) in zip(axes[::-1, 0], sources[::-1], strict=False):
        _show(panel, picture, text)

    for row, snr in zip(axes, snrs, strict=True):
        for panel, solver in zip(row[1:], solvers, strict=True):
            entries = select(estimates, solver=solver, snr_db=snr, n=n)
            estimate = np.zeros(n)
            estimate[entries["place"]] = entries["value"]
            point = select(points, solver=solver, snr_db=snr).iloc[0]
            # The transform is orthonormal, so the coefficients' error is the pixels'.
            nmse = point[["value", "high", "low"]].to_numpy(float)
            psnr, low, high = 10 * np.log10(255**2 / (nmse * np.mean(truth**2)))
            heading = f"{page.label(solver)}, {parts.describe({'snr_db': snr})}"
            text = f"{heading}\nPSNR {psnr:.1f} ({low:.1f}–{high:.1f}) dB"
            _show(panel, pictures.to_picture(estimate), text)
    parts.footnote(
        page, figure, points, "PSNR is against the signal, from the mean error of all trials."
    )
    page.save(figure)


def _picture(page: Page, signal: str, n: int) -> Array:
    if (signal or page.results.dataset(page.target).signal) == "image":
        return pictures.bundled("camera", n)
    levels = select(page.results.pictures(page.target), signal=signal, n=n)["value"].to_numpy()
    return levels.reshape(math.isqrt(n), -1)


def _show(axes: Axes, picture: Array, text: str) -> None:
    axes.imshow(picture, cmap="gray", vmin=0, vmax=255, interpolation="none")
    axes.set_title(text)
