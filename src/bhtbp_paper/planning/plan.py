"""Every task, summary and drawing that a config asks for, with its key.

The plan depends on the config and the code alone, never on what is cached.
"""

import sys
from dataclasses import asdict

from bhtbp_paper.analysis.specs import PointSpec, SummarySpec
from bhtbp_paper.base.errors import ConfigError
from bhtbp_paper.base.records import digest
from bhtbp_paper.config import plots
from bhtbp_paper.config.axes import AXES
from bhtbp_paper.config.checking import unknown
from bhtbp_paper.config.entries import Config
from bhtbp_paper.planning import pages
from bhtbp_paper.planning.limits import is_picture
from bhtbp_paper.planning.records import ArtifactJob
from bhtbp_paper.planning.sources import facts
from bhtbp_paper.planning.tasks import Point, TaskBuilder
from bhtbp_paper.store import layout
from bhtbp_paper.store.manifest import Entry
from bhtbp_paper.trials import catalogue

_SUMMARY = "bhtbp_paper.analysis.summary"


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.notices: dict[str, str] = {}  # by target, of what is doubtful, but can be run
        self._builder = TaskBuilder(config)
        self.points = {target: self._builder.points(target) for target in config.figures}
        self.tasks, self.code = self._builder.tasks, self._builder.code
        for target in config.figures:
            self._check_metrics(target)
            self._check_plot(target)
        self._check_files()
        self.summaries = {t: self._summary(t) for t, points in self.points.items() if points}
        self.drawings = {target: self._drawing(target) for target in config.figures}

    def artifacts(self, target: str) -> list[str]:
        """What is copied to `figures_dir`: the target's own summary, and its drawings."""
        own = [self.summaries[target]] if target in self.summaries else []
        return [job.path for job in (*own, self.drawings[target])]

    def entry(self, target: str) -> Entry:
        """For the manifest."""
        config, sources = self.config, self.config.sources_of(target)
        tasks = (point.task for other in sources for point in self.points[other])
        used = {origin.code for task in tasks for origin in task.origins.values()}
        jobs = [self.drawings[target], *(self.summaries[other] for other in sources)]
        code = [*(job.code for job in jobs), *(self.code[name] for name in sorted(used))]
        return Entry(
            key=self.drawings[target].path.rpartition("/")[2],
            seed=config.seed,
            trials=config.trials,
            python="{}.{}".format(*sys.version_info),
            libraries=dict(sorted(item for part in code for item in part.libraries.items())),
            modules=dict(sorted(item for part in code for item in part.modules.items())),
            uses=dict.fromkeys(other for other in sources if other != target),
        )

    def _scores(self, point: Point) -> tuple[str, ...]:
        solver = self._builder.solvers[point.solver]
        further = facts(solver).readouts.get(point.readout, ())
        if "entropy" in further and point.signal.source == catalogue.SIGNALS["pinned"]:
            further += catalogue.WATCHED_SCORES
        return catalogue.SCORES + further

    def _check_metrics(self, target: str) -> None:
        key, points = f"figures.{target}.metrics", self.points[target]
        stored = [(point.solver, self._scores(point)) for point in points]
        for metric in self.config.figures[target].metrics if points else ():
            lacking = list(dict.fromkeys(name for name, scores in stored if metric not in scores))
            if not lacking:
                continue
            scores = next(scores for name, scores in stored if name == lacking[0])
            problem = f"{', '.join(lacking)} stores no {metric!r}"
            # The first release left such solvers out of the entropy's panels, and that still works.
            if metric != "entropy" or not any(metric in scores for _, scores in stored):
                raise ConfigError(key, f"{problem}; it has {', '.join(scores)}")
            if self.config.figures[target].plot == "sweep.draw":
                self.notices[target] = f"{key}: {problem}, and is left out of that metric"

    def _check_plot(self, target: str) -> None:
        figure, key = self.config.figures[target], f"figures.{target}"
        if self._builder.finder.sources.parameters(*plots.location(figure.plot)) is None:
            raise ConfigError(f"{key}.plot", unknown("plot", figure.plot, plots.names()))
        needs = plots.plot(figure.plot)
        if missing := [metric for metric in needs.metrics if metric not in figure.metrics]:
            raise ConfigError(f"{key}.metrics", f"plot {figure.plot} needs {', '.join(missing)}")
        if needs.timed and not figure.timed:
            raise ConfigError(f"{key}.timed", f"must be true for plot {figure.plot}")
        if figure.plot == "image.draw" and not all(
            is_picture(p.signal) for p in self.points[target]
        ):
            raise ConfigError(f"{key}.signal", f"must be an image for plot {figure.plot}")
        if figure.plot == "sweep.draw":
            settings = [point.values for point in self.points[target]]
            _, keys = plots.sweep_layout({a: len({s[a] for s in settings}) for a in AXES})
            count = len(figure.metrics) * len({tuple(s[k] for k in keys) for s in settings})
            if not 0 < count <= plots.MAX_PANELS:
                raise ConfigError(
                    key,
                    f"would have {count} panels, one for each {', '.join(['metric', *keys])}; "
                    f"there must be 1 to {plots.MAX_PANELS}",
                )

    def _check_files(self) -> None:
        owners: dict[str, str] = {}
        for target in self.config.figures:
            for name in pages.files(self.config, target):
                if (owner := owners.setdefault(name, target)) != target:
                    raise ConfigError(f"figures.{target}.name", f"{owner} writes {name} too")

    def _summary(self, target: str) -> ArtifactJob:
        figure, points = self.config.figures[target], self.points[target]
        spec = SummarySpec(
            figure.name,
            list(figure.metrics),
            figure.timed,
            pages.has_details(self.config, target),
            [
                PointSpec(
                    {"solver": point.solver, **point.values},
                    point.task.directory,
                    point.readout,
                    point.trials,
                    min(point.task.spec.setting.matrices, point.trials),
                )
                for point in points
            ],
            pictures={p.values["signal"]: p.signal.file for p in points if p.signal.file},
        )
        return self._job(layout.SUMMARIES, target, _SUMMARY, "summarise", asdict(spec), [])

    def _drawing(self, target: str) -> ArtifactJob:
        inputs = [self.summaries[other].path for other in self.config.sources_of(target)]
        module, function = plots.location(self.config.figures[target].plot)
        spec = asdict(pages.spec(self.config, target))
        return self._job(layout.DRAWINGS, target, module, function, spec, inputs)

    def _job(
        self, folder: str, target: str, module: str, function: str, spec: dict, inputs: list[str]
    ) -> ArtifactJob:
        also = ["bhtbp_paper.plots.page"] if folder == layout.DRAWINGS else []
        code = self._builder.finder.sources.fingerprint(module, *also)
        key = digest([layout.CACHE_FORMAT, module, function, spec, code.key, inputs])
        path = f"{folder}/{target}/{key}"
        return ArtifactJob(module, function, spec, code, self.config.cache_dir, path, inputs)
