"""The plan of a run: every task, job, summary and figure that a config asks for, with its key.

It depends on the config and the code alone, never on what is cached, so every process of a run
(on a cluster too) arrives at the same plan.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bhtbp_paper import cache
from bhtbp_paper.config import Config
from bhtbp_paper.errors import ConfigError
from bhtbp_paper.fingerprint import Sources, digest
from bhtbp_paper.tasks import Point, Task, TaskBuilder

MAX_BATCHES = 200_000
SUMMARY_MODULE = "bhtbp_paper.summary"
_STYLE = ("label", "color", "marker", "line", "matrix")


@dataclass
class Job:
    """Batches of one solver that the same figures need, packed to spare start-up time."""

    targets: tuple[str, ...]
    batches: list[tuple[Task, range]] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def name(self) -> str:
        contents = [(task.key, trials.start, trials.stop) for task, trials in self.batches]
        return f"{self.batches[0][0].solver}.{digest(contents)[:12]}"

    @property
    def megabytes(self) -> int:
        return max(task.megabytes for task, _ in self.batches)


@dataclass(frozen=True)
class Step:
    """Making one product: `module.function(spec, ...)`, whose code has this fingerprint."""

    module: str
    function: str
    spec: dict[str, Any]
    code: dict[str, dict[str, str]]
    key: str


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        builder, figures = TaskBuilder(config), config["figures"]
        self.points = {target: builder.points(target) for target in figures}
        self.tasks = builder.tasks
        self.jobs = {job.name: job for job in self._pack()}
        self.summaries = {
            target: self._summary(target, builder.sources)
            for target in figures
            if self.points[target]
        }
        self.renders = {target: self._render(target, builder.sources) for target in figures}

    def sources_of(self, target: str) -> list[str]:
        """The targets whose summaries this one is drawn from."""
        return [target] * bool(self.points[target]) + self.config["figures"][target]["uses"]

    def summary_path(self, target: str) -> str:
        return f"_summaries/{target}/{self.summaries[target].key}"

    def render_path(self, target: str) -> str:
        return f"_figures/{target}/{self.renders[target].key}"

    def _pack(self) -> Iterator[Job]:
        open_jobs: dict[tuple[str, tuple[str, ...]], Job] = {}
        for count, (task, trials, targets) in enumerate(self._batches()):
            if count == MAX_BATCHES:
                raise ConfigError("trials", f"a run is limited to {MAX_BATCHES:,} batches")
            group, seconds = (task.spec["module"], targets), task.seconds * len(trials)
            job = open_jobs.setdefault(group, Job(targets))
            if job.batches and job.seconds + seconds > self.config["job_seconds"]:
                yield job
                job = open_jobs[group] = Job(targets)
            job.batches.append((task, trials))
            job.seconds += seconds
        yield from open_jobs.values()

    def _batches(self) -> Iterator[tuple[Task, range, tuple[str, ...]]]:
        """Each task's trials, cut wherever a figure's need ends, and the figures in need."""
        needs: dict[str, dict[str, int]] = defaultdict(dict)
        for target, points in self.points.items():
            for point in points:
                wanted = needs[point.task.key]
                wanted[target] = max(point.trials, wanted.get(target, 0))
        for key, wanted in needs.items():
            task = self.tasks[key]
            fitting = max(1, int(self.config["job_seconds"] / task.seconds))
            size = min(self.config["batch_size"], fitting)
            for start, stop in itertools.pairwise(sorted({0, *wanted.values()})):
                targets = tuple(target for target, count in wanted.items() if count >= stop)
                for first in range(start, stop, size):
                    yield task, range(first, min(first + size, stop)), targets

    def _summary(self, target: str, sources: Sources) -> Step:
        figure = self.config["figures"][target]
        spec = {key: figure[key] for key in ("name", "metrics", "timed")}
        spec["points"] = [_described(point) for point in self.points[target]]
        return _step(SUMMARY_MODULE, "summarise", spec, sources)

    def _render(self, target: str, sources: Sources) -> Step:
        config, figure = self.config, self.config["figures"][target]
        module, function = f"bhtbp_paper.plots.{figure['plot']}".rsplit(".", 1)
        if sources.parameters(module, function) is None:
            raise ConfigError(f"figures.{target}.plot", f"there is no plot {figure['plot']!r}")
        used = self.sources_of(target)
        solvers = dict.fromkeys(point.solver for other in used for point in self.points[other])
        spec = {
            "target": target,
            "name": figure["name"],
            "names": {other: config["figures"][other]["name"] for other in used},
            "summaries": [self.summary_path(other) for other in used],
            "styles": {name: {k: config["solvers"][name][k] for k in _STYLE} for name in solvers},
            "sigma_x": config["sigma_x"],
            "defaults": config["defaults"],
        }
        if figure["plot"] == "report.readme":
            keys = ("name", "plot", "caption")
            spec["contents"] = [[t, {k: f[k] for k in keys}] for t, f in config["figures"].items()]
            spec["variants"] = {t: _variants(points) for t, points in self.points.items()}
        return _step(module, function, spec, sources)


def _variants(points: list[Point]) -> list[str]:
    return list(dict.fromkeys(point.values["variant"] for point in points))


def _described(point: Point) -> dict[str, Any]:
    return {
        "labels": {"solver": point.solver, **point.values},
        "directory": point.task.directory,
        "readout": point.readout,
        "trials": point.trials,
    }


def _step(module: str, function: str, spec: dict[str, Any], sources: Sources) -> Step:
    code = sources.fingerprint(module)
    return Step(module, function, spec, code, digest([cache.FORMAT, function, spec, code]))
