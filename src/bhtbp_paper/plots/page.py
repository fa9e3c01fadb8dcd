"""What a plot function is handed: its data, the solvers' styles, and a place to save."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bhtbp_paper.analysis.results import Results
from bhtbp_paper.analysis.specs import PageSpec
from bhtbp_paper.config import plots

COLUMN, FULL_WIDTH = 3.5, 7.16  # inches, in an IEEE journal

logging.getLogger("fontTools").setLevel(logging.ERROR)  # it objects to the bundled fonts' dates
mpl.rcdefaults()  # a user's matplotlibrc must not change a cached figure
mpl.rcParams.update(
    {
        "font.size": 7.5,
        "axes.titlesize": 7.5,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.color": "0.92",
        "grid.linewidth": 0.5,
        "axes.axisbelow": True,
        "xtick.labelsize": 7,
        "ytick.labelsize": 7,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "legend.handlelength": 2.8,
        "lines.linewidth": 0.9,
        "lines.markersize": 3.5,
        "lines.markeredgewidth": 0.7,
        "hatch.linewidth": 0.5,
        "figure.constrained_layout.use": True,
        "pdf.fonttype": 42,
        "savefig.dpi": 200,
    }
)


class Page:
    def __init__(self, spec: PageSpec, folders: Sequence[Path], out: Path) -> None:
        self.spec = spec
        self.target: str = spec.target
        self.sigma_x: float = spec.sigma_x
        self.results = Results(spec.datasets, folders)
        self._out = out

    @property
    def points(self) -> pd.DataFrame:
        return self.results.points(self.target)

    @property
    def trials(self) -> pd.DataFrame:
        return self.results.trials(self.target)

    def label(self, solver: str) -> str:
        """For matplotlib, which would take text between dollar signs for mathematics."""
        return self.spec.looks[solver].label.replace("$", r"\$")

    def style(self, solver: str) -> dict[str, Any]:
        look = self.spec.looks[solver]
        return {
            "color": look.color,
            "marker": look.marker,
            "linestyle": look.line,
            "markerfacecolor": look.color if look.line == "solid" else "none",
            "label": self.label(solver),
        }

    def save(self, figure: Figure, variant: str = "paper") -> None:
        """A variant other than `paper` gets a companion figure."""
        stem = plots.stem(self.spec.name, variant)
        # Laid out once, rather than with a trial drawing before each file.
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        with mpl.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        figure.savefig(self._out / f"{stem}.png", metadata={"Software": None})
        figure.savefig(self._out / f"{stem}.pdf", metadata={"CreationDate": None})

    def write(self, suffix: str, text: str, folder: str = ".", name: str = "") -> None:
        (self._out / folder).mkdir(exist_ok=True)
        (self._out / folder / f"{name or self.spec.name}{suffix}").write_text(
            text, encoding="utf-8"
        )
