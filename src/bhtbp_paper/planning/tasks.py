"""From a figure's sweeps to its points, and from each point to the task whose trials it needs.

A task's key hashes all that decides a trial's result: the setting, the seed, the solver's options,
the contents of data files and the fingerprint of the code. It leaves out the figure, the style and
the number of trials.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bhtbp_paper.base.errors import ConfigError
from bhtbp_paper.base.records import digest
from bhtbp_paper.config.axes import AXES, SOURCES, WITH_DEFAULTS
from bhtbp_paper.config.entries import INSTANCE_DIFFERENCES, Config
from bhtbp_paper.planning import limits
from bhtbp_paper.planning.fingerprint import Code
from bhtbp_paper.planning.records import Origin, Task
from bhtbp_paper.planning.sources import Finder, Found, facts
from bhtbp_paper.store.layout import CACHE_FORMAT
from bhtbp_paper.trials.spec import Setting, TrialSpec

MAX_POINTS = 50_000


@dataclass(frozen=True)
class Point:
    solver: str
    values: dict[str, Any]  # by axis; `signal` and `matrix` are "" where they are not swept
    task: Task
    readout: str
    trials: int
    signal: Found


class TaskBuilder:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._point_count = 0
        self.finder = Finder()
        self.solvers = {k: self.finder.solver(k, entry) for k, entry in config.solvers.items()}
        self.tasks: dict[str, Task] = {}
        self.code: dict[str, Code] = {}

    def points(self, target: str) -> list[Point]:
        """A figure's points in sweep order. One that two sweeps share gets the more trials."""
        points: dict[Any, Point] = {}
        for number in range(len(self._config.figures[target].sweeps)):
            for point in self._expand(target, number):
                identity = (point.solver, *point.values.values())
                if identity not in points or points[identity].trials < point.trials:
                    points[identity] = point
        return list(points.values())

    def _expand(self, target: str, number: int) -> Iterator[Point]:
        config, figure = self._config, self._config.figures[target]
        sweep, key = figure.sweeps[number], f"figures.{target}.sweeps.{number}"
        trials = sweep.get("trials", figure.trials)
        trials = min(trials, config.trials or trials)
        for solver in sweep["solvers"]:
            # Each axis's values, and the key to blame for them.
            given = {axis: ([config.defaults[axis]], f"defaults.{axis}") for axis in WITH_DEFAULTS}
            given["signal"] = list(figure.signal), f"figures.{target}.signal"
            given["matrix"] = list(config.solvers[solver].matrix), f"solvers.{solver}.matrix"
            given |= {axis: (sweep[axis], f"{key}.{axis}") for axis in AXES if axis in sweep}
            self._point_count += math.prod(len(values) for values, _ in given.values())
            if self._point_count > MAX_POINTS:
                raise ConfigError(key, f"a config is limited to {MAX_POINTS:,} points in all")
            unswept = {a: "" for a in SOURCES if a not in sweep and len(given[a][0]) == 1}
            for combination in itertools.product(*(given[axis][0] for axis in AXES)):
                values = dict(zip(AXES, combination, strict=True))
                try:
                    signal, matrix = (self._find(role, values[role]) for role in SOURCES)
                    values |= _fixed_by(matrix, values, sweep)
                    draws = sweep.get("matrices", figure.matrices) if not matrix.file else 1
                    task = self._task(solver, values, signal, matrix, draws)
                except _Fault as fault:
                    raise ConfigError(given[fault.axis][1], fault.problem) from None
                readout = config.solvers[solver].readout
                yield Point(solver, values | unswept, task, readout, trials, signal)

    def _find(self, role: str, name: str) -> Found:
        try:
            return self.finder.signal(name) if role == "signal" else self.finder.matrix(name)
        except ValueError as error:
            raise _Fault(role, str(error)) from None

    def _task(
        self, name: str, values: dict[str, Any], signal: Found, matrix: Found, draws: int
    ) -> Task:
        config, entry, solver = self._config, self._config.solvers[name], self.solvers[name]
        differences = config.variants[values["variant"]]
        supplied = {
            "n_d": values["n_d"],
            "differences": sorted(set(differences) - set(INSTANCE_DIFFERENCES)),
        }
        setting = Setting(
            seed=config.seed,
            m=round(values["rate"] * values["n"]),
            matrix="own" if matrix.file or matrix.source.is_users else values["matrix"],
            sigma_x=config.sigma_x,
            clamped_signal="clamped_signal" in differences,
            trial_noise="trial_noise" in differences,
            on_grid=values["n_d"] if "on_grid" in differences else None,
            matrices=draws,
            **{axis: values[axis] for axis in ("n", "q", "x_min", "snr_db", "column_weight")},
        )
        spec = TrialSpec(
            setting,
            solver.source,
            signal.source,
            matrix.source,
            sees_truth=entry.trial is not None,
            told=tuple(sorted(entry.told)),
            options=entry.options | {k: v for k, v in supplied.items() if k in solver.parameters},
        )
        parts = {"solver": solver, "signal": signal, "matrix": matrix}
        key = digest([CACHE_FORMAT, spec, [part.code.key for part in parts.values()]])
        if key not in self.tasks:
            if fault := limits.fault(name, spec, solver, signal, matrix):
                raise _Fault(*fault)
            origins = {role: self._origin(part) for role, part in parts.items()}
            costs = limits.seconds(entry, spec), limits.megabytes(spec, matrix)
            files = [file for part in parts.values() for file in part.users_files]
            method = facts(solver).method
            self.tasks[key] = Task(key, spec, origins, name, values, method, files, *costs)
        return self.tasks[key]

    def _origin(self, part: Found) -> Origin:
        name = f"{part.code.key} {part.code.folder or ''}".strip()
        self.code[name] = part.code
        return Origin(name, part.file)


class _Fault(Exception):
    def __init__(self, axis: str, problem: str) -> None:
        self.axis, self.problem = axis, problem


def _fixed_by(matrix: Found, values: dict[str, Any], sweep: dict[str, Any]) -> dict[str, Any]:
    """A matrix file has its own sizes."""
    if matrix.matrix is None:
        return {}
    m, n = matrix.matrix.shape
    weight = max(1, round((matrix.matrix != 0).sum() / n))
    agrees = {
        "n": values["n"] == n,
        "rate": round(values["rate"] * n) == m,
        "column_weight": values["column_weight"] == weight,
    }
    for axis, agreed in agrees.items():
        if axis in sweep and not agreed:
            sizes = f"{m} × {n}, with {weight} nonzeros a column"
            raise _Fault(axis, f"{matrix.file} is {sizes}; leave {axis} out")
    return {"n": n, "rate": m / n, "column_weight": weight}
