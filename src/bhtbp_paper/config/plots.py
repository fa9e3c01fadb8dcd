"""What each plot writes and needs. The planner reads this without importing matplotlib."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bhtbp_paper.config.axes import AXES, NUMERIC

MAX_PANELS = 48


@dataclass(frozen=True)
class Plot:
    files: tuple[str, ...] = ("{}.png", "{}.pdf")  # {} stands for the figure's name
    per_variant: bool = False  # each variant other than `paper` gets a companion figure
    metrics: tuple[str, ...] = ()  # that the figure must have
    timed: bool = False  # whether it needs `timed: true`
    has_details: bool = False  # whether it draws the first trial's estimates
    package: str = "bhtbp_paper.plots"

    def outputs(self, name: str, variants: Iterable[str]) -> list[str]:
        stems = [stem(name, variant) for variant in variants] if self.per_variant else [name]
        return [pattern.format(own) for own in stems for pattern in self.files]


_TABLE = ("{}.md", "{}.csv", "{}.tex")
_MSE = Plot(per_variant=True, metrics=("nmse",))
_PLOTS = {
    "image.draw": Plot(metrics=("nmse",), has_details=True),
    "entropy.draw": Plot(metrics=("entropy", "success")),
    "success.draw": Plot(per_variant=True, metrics=("success",)),
    "mse.against_snr": _MSE,
    "mse.against_samples": _MSE,
    "mse.against_column_weight": _MSE,
    "cost.against_length": Plot(metrics=("iterations",), timed=True),
    "cost.against_error": Plot(metrics=("nmse",), timed=True),
    "beyond.plane": Plot(metrics=("success",)),
    "beyond.families": Plot(metrics=("nmse",), timed=True),
    "imaging.draw": Plot(metrics=("nmse",), timed=True, has_details=True),
    "states.draw": Plot(metrics=("misses", "false_alarms")),
    "priors.draw": Plot(metrics=("success", "nmse")),
    "convolution.draw": Plot(metrics=("success",)),
    "tables.algorithms": Plot((*_TABLE, "timings/{}.csv"), timed=True),
    "tables.thresholds": Plot(_TABLE),
    "report.verdicts": Plot(("{}.csv", "sensitivity.csv"), package="bhtbp_paper"),
    "report.readme": Plot(("{}.md",), package="bhtbp_paper"),
}


def plot(name: str) -> Plot:
    """One that is not listed writes a PNG and a PDF."""
    return _PLOTS.get(name, Plot())


def location(name: str) -> tuple[str, str]:
    """The module and the function. Each part of the report is a module, with a function `write`."""
    module, function = f"{plot(name).package}.{name}".rsplit(".", 1)
    return (f"{module}.{function}", "write") if name.startswith("report.") else (module, function)


def stem(name: str, variant: str) -> str:
    return name if variant == "paper" else f"{name}_{variant}"


def sweep_layout(counts: Mapping[str, int]) -> tuple[str, list[str]]:
    """For `sweep.draw`, from the number of values of each axis: the x axis and the panels' axes."""
    varying = [axis for axis in AXES if counts[axis] > 1]
    numeric = [axis for axis in varying if axis in NUMERIC]
    along = max(numeric, key=counts.__getitem__, default="snr_db")
    return along, [axis for axis in varying if axis != along]


def names() -> list[str]:
    return ["sweep.draw", *_PLOTS]
