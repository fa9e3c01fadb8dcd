"""A checked config as typed records. config/README.md says what each field means."""

from dataclasses import dataclass, field
from typing import Any

# The differences of a variant that change the problem. The others change the decoder.
INSTANCE_DIFFERENCES = ("clamped_signal", "trial_noise", "on_grid")


@dataclass(frozen=True)
class Solver:
    function: str
    label: str
    color: str
    marker: str
    line: str = "solid"
    code: str | None = None
    trial: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    readout: str = ""
    matrix: tuple[str, ...] = ("ldpc",)
    told: tuple[str, ...] = ("q", "sigma_x", "x_min", "sigma_w")
    seconds: float = 0.05
    growth: float = 1.0
    steady: bool = False


@dataclass(frozen=True)
class Figure:
    name: str
    plot: str = "sweep.draw"
    caption: str = ""
    signal: tuple[str, ...] = ("prior",)
    trials: int = 100
    matrices: int = 1
    metrics: tuple[str, ...] = ("success", "nmse")
    timed: bool = False
    uses: tuple[str, ...] = ()
    sweeps: tuple[dict[str, Any], ...] = ()  # by axis, and `solvers`, `trials` and `matrices`

    @property
    def solvers(self) -> list[str]:
        return list(dict.fromkeys(name for sweep in self.sweeps for name in sweep["solvers"]))


@dataclass(frozen=True)
class Config:
    seed: int
    trials: int | None
    figures_dir: str
    cache_dir: str
    batch_size: int
    job_seconds: float
    sigma_x: float
    defaults: dict[str, Any]
    variants: dict[str, list[str]]
    solvers: dict[str, Solver]
    groups: dict[str, list[str]]
    figures: dict[str, Figure]
    plain: dict[str, Any]  # all of the above, as a manifest stores it

    def sources_of(self, target: str) -> list[str]:
        """The targets whose summaries this one is drawn from."""
        figure = self.figures[target]
        return list(dict.fromkeys([target, *figure.uses] if figure.sweeps else figure.uses))

    def variants_of(self, target: str) -> list[str]:
        default, sweeps = [self.defaults["variant"]], self.figures[target].sweeps
        return list(dict.fromkeys(name for s in sweeps for name in s.get("variant", default)))
