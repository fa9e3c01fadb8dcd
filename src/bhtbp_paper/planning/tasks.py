"""From a figure's sweeps to its points, and from each point to the task whose trials it needs.

A task's key hashes all that decides a trial's result: the setting, the seed, the solver's options
and the fingerprint of the code. It leaves out the figure, the style and the number of trials.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bhtbp import validation
from bhtbp_paper import cache
from bhtbp_paper.config import Config, unknown
from bhtbp_paper.errors import ConfigError
from bhtbp_paper.fingerprint import Sources, digest

AXES = ("variant", "n", "rate", "q", "x_min", "snr_db", "n_d", "column_weight")
MAX_POINTS = 50_000
MAX_SAMPLES = 2**30  # n × column_weight × n_d
MAX_DENSE_N = 16_384
MAX_ORACLE_K = 8192
_IMAGE_SIZES = [side**2 for side in (8, 16, 32, 64, 128, 256, 512)]
_INSTANCE_DIFFERENCES = ("clamped_signal", "trial_noise")
_SUPPLIED = ("n_d", "differences")  # passed to a solver that has a parameter of that name


@dataclass(frozen=True)
class Task:
    key: str
    spec: dict[str, Any]  # what `Runner` needs
    roots: tuple[str, ...]  # the modules that a trial imports first
    code: dict[str, dict[str, str]]  # their fingerprint
    folder: str | None  # of a user's own solver
    solver: str  # the first name under which the config asks for it
    seconds: float  # a rough cost of one trial, for packing jobs
    megabytes: int

    @property
    def directory(self) -> str:
        return f"{self.spec['module'].rpartition('.')[2]}/{self.key}"


@dataclass(frozen=True)
class Point:
    solver: str
    values: dict[str, Any]  # by axis
    task: Task
    readout: str
    trials: int


class TaskBuilder:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._sources: dict[str | None, Sources] = {None: Sources()}
        self._solvers = {name: self._locate(name) for name in config["solvers"]}
        self._point_count = 0
        self.tasks: dict[str, Task] = {}

    @property
    def sources(self) -> Sources:
        return self._sources[None]

    def points(self, target: str) -> list[Point]:
        """A figure's points in sweep order. One that two sweeps share gets the more trials."""
        points: dict[Any, Point] = {}
        for point in self._expand(target):
            identity = (point.solver, *point.values.values())
            if identity not in points or points[identity].trials < point.trials:
                points[identity] = point
        return list(points.values())

    def _expand(self, target: str) -> Iterator[Point]:
        config, figure = self._config, self._config["figures"][target]
        for number, sweep in enumerate(figure["sweeps"]):
            key = f"figures.{target}.sweeps.{number}"
            axes = [sweep.get(axis, [config["defaults"][axis]]) for axis in AXES]
            self._point_count += len(sweep["solvers"]) * math.prod(map(len, axes))
            if self._point_count > MAX_POINTS:
                raise ConfigError(key, f"a config is limited to {MAX_POINTS:,} points in all")
            trials = sweep.get("trials", figure["trials"])
            trials = min(trials, config["trials"] or trials)
            for solver, *combination in itertools.product(sweep["solvers"], *axes):
                values = dict(zip(AXES, combination, strict=True))
                if fault := self._impossible(solver, values, figure["signal"]):
                    axis, problem = fault
                    raise ConfigError(
                        f"{key}.{axis}" if axis in sweep else f"defaults.{axis}", problem
                    )
                task = self._task(solver, values, figure["signal"])
                yield Point(solver, values, task, config["solvers"][solver]["readout"], trials)

    def _locate(self, name: str) -> tuple[str, str | None, list[str]]:
        """A solver's module, the folder of a user's file, and its function's parameters."""
        entry, key = self._config["solvers"][name], f"solvers.{name}"
        field = "code" if "code" in entry else "trial"
        module, folder = entry[field], None
        if module.endswith(".py"):
            module, folder = Path(module).stem, str(Path(module).resolve().parent)
        sources = self._sources.setdefault(folder, Sources(folder))
        if (folder and not module.isidentifier()) or not sources.find(module):
            problem = (
                f"{entry[field]!r} is not an existing .py file with a name that can be imported"
            )
            raise ConfigError(f"{key}.{field}", problem)
        signature = sources.parameters(module, entry["function"])
        if signature is None:
            raise ConfigError(f"{key}.{field}", f"{entry[field]} has no `def {entry['function']}`")

        parameters, takes_any = signature
        for option, value in entry["options"].items():
            settable = [name for name in parameters if name not in _SUPPLIED]
            if option in _SUPPLIED or (option not in settable and not takes_any):
                raise ConfigError(f"{key}.options.{option}", unknown("option", option, settable))
            if folder is None and option in validation.RULES:
                try:
                    validation.checked_values({option: value})
                except ValueError as error:
                    raise ConfigError(f"{key}.options.{option}", str(error)) from None
        return module, folder, parameters

    def _impossible(self, solver: str, values: Config, signal: str) -> tuple[str, str] | None:
        """The axis at fault and the reason, for a point that cannot be run."""
        n, weight, m = values["n"], values["column_weight"], _rows(values)
        module, _, parameters = self._solvers[solver]
        dense = self._config["solvers"][solver]["matrix"] == "gaussian"
        dense |= module.endswith((".dantzig", ".omp"))
        if m < weight:
            return "rate", f"gives {m} rows, fewer than the column weight {weight}"
        if values["x_min"] >= 2.9 * self._config["sigma_x"]:
            return "x_min", "must be less than 2.9 × sigma_x, where signals are capped"
        if values["q"] * n < 0.1:
            return "q", f"gives almost no nonzeros among n = {n}"
        if signal == "image" and n not in _IMAGE_SIZES:
            return "n", f"must be one of {_IMAGE_SIZES} for an image"
        if "n_d" in parameters and n * weight * values["n_d"] > MAX_SAMPLES:
            return "n", f"n × column_weight × n_d is limited to {MAX_SAMPLES:,}"
        if dense and n > MAX_DENSE_N:
            return "n", f"is limited to {MAX_DENSE_N:,} for {solver}, which needs a dense matrix"
        if module.endswith(".oracle") and values["q"] * n > MAX_ORACLE_K:
            return "n", f"q × n is limited to {MAX_ORACLE_K:,} for the oracle"
        return None

    def _task(self, solver: str, values: Config, signal: str) -> Task:
        config, entry = self._config, self._config["solvers"][solver]
        module, folder, parameters = self._solvers[solver]
        differences = config["variants"][values["variant"]]
        supplied = {
            "n_d": values["n_d"],
            "differences": sorted(set(differences) - set(_INSTANCE_DIFFERENCES)),
        }
        spec = {
            "setting": {
                "seed": config["seed"],
                "m": _rows(values),
                "matrix": entry["matrix"],
                "sigma_x": config["sigma_x"],
                **{axis: values[axis] for axis in ("n", "q", "x_min", "snr_db", "column_weight")},
                **{name: name in differences for name in _INSTANCE_DIFFERENCES},
            },
            "signal": f"bhtbp_paper.trials.signals.{signal}",
            "module": module,
            "function": entry["function"],
            "sees_truth": "trial" in entry,
            "told": sorted(entry["told"]),
            "options": entry["options"] | {k: v for k, v in supplied.items() if k in parameters},
        }
        roots = ("bhtbp_paper.trials.runner", spec["signal"], module)
        code = self._sources[folder].fingerprint(*roots)
        key = digest([cache.FORMAT, spec, code])
        if key not in self.tasks:
            costs = _seconds(entry, spec), _megabytes(spec)
            self.tasks[key] = Task(key, spec, roots, code, folder, solver, *costs)
        return self.tasks[key]


def _rows(values: Config) -> int:
    return round(values["rate"] * values["n"])


def _seconds(entry: Config, spec: Config) -> float:
    """The solver's `seconds`, which is for the default setting, scaled to this one."""
    setting, options = spec["setting"], spec["options"]
    size = (setting["n"] / 1024) ** entry["growth"] * max(options.get("n_d", 256), 64) / 256
    # Iterative solvers take longer the more nonzeros there are to a measurement.
    crowding = setting["q"] * setting["n"] / setting["m"] / 0.1
    effort = 1.0 if entry["steady"] else min(max(crowding**1.5, 1.0), 7.0)
    return (
        entry["seconds"]
        * size
        * effort
        * (2 if "schedule" in options.get("differences", []) else 1)
    )


def _megabytes(spec: Config) -> int:
    setting, options = spec["setting"], spec["options"]
    n = setting["n"]
    samples = options.get("n_d", 0) * options.get("padding", 1)
    dense = 3 * n * (n + setting["m"]) * 8 if setting["matrix"] == "gaussian" else 0
    return 700 + ((setting["column_weight"] + 4) * n * (4 * samples + 100) + dense) // 2**20
