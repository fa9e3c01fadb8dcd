"""A plan set against the disk: what is still to do. Nothing here writes, except `write_job`."""

import math
import os
import time
from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from bhtbp_paper.base.records import digest
from bhtbp_paper.config.entries import Config
from bhtbp_paper.planning import jobs, pages
from bhtbp_paper.planning.plan import Plan
from bhtbp_paper.planning.records import ArtifactJob, PublishJob, Task, TrialJob, write_job
from bhtbp_paper.store import artifacts, layout, manifest
from bhtbp_paper.store.batches import TaskFolder

SNAKEMAKE_MEGABYTES = 350  # a cluster job starts with a Snakemake of its own
_PACE = 10  # a cluster's time limit, in estimated times: they are rough, and the first job compiles


class Run:
    """Of the figures in `targets`. Those in `again` have their trials recomputed.

    Batches are not Snakemake's outputs, because it deletes the outputs of a job that fails or is
    killed. A trial job's output is an empty marker, and a job exists only while it has work.
    """

    def __init__(self, plan: Plan, targets: Collection[str], again: Collection[str] = ()):
        self.config, self.plan = plan.config, plan
        self.cache_dir, self.figures_dir = (
            Path(plan.config.cache_dir),
            Path(plan.config.figures_dir),
        )
        self.targets = self._with_sources(targets)
        self._again = self._with_sources(again)
        self._folders: dict[str, TaskFolder] = {}
        self.backup = new_backup(self.cache_dir)

    def folder(self, task: Task) -> TaskFolder:
        if task.key not in self._folders:
            self._folders[task.key] = TaskFolder(self.cache_dir / task.directory)
        return self._folders[task.key]

    def seconds(self, task: Task) -> float:
        """Of one trial. What its own trials took is a better guide than the config's figure."""
        batches = self.folder(task).batches
        enough = sum(len(batch.trials) for batch in batches) >= 20  # to outweigh starting up
        return (enough and self.folder(task).seconds_per_trial()) or task.seconds

    @cached_property
    def packs(self) -> dict[str, jobs.Pack]:
        def gaps(task: Task, wanted: range) -> list[range]:
            return self.folder(task).gaps(wanted)

        packs = jobs.pack(self.plan, self.targets, self._again, gaps, self.seconds)
        return {pack.name: pack for pack in packs}

    @cached_property
    def published(self) -> manifest.Manifest:
        return manifest.read(self.figures_dir)

    def markers(self, target: str) -> list[str]:
        """Of the jobs that have trials of this figure to do."""
        names = [name for name, pack in self.packs.items() if target in pack.targets]
        return [str(self.cache_dir / layout.JOBS / f"{name}.done") for name in names]

    def batches(self, target: str) -> list[str]:
        """The folders that hold trials of this figure already."""
        folders = (self.folder(point.task) for point in self.plan.points[target])
        return list(dict.fromkeys(str(folder.path) for folder in folders if folder.batches))

    def summaries(self, target: str) -> list[str]:
        return [str(self.cache_dir / path) for path in self.plan.drawings[target].inputs]

    def artifacts(self, target: str) -> list[str]:
        return [str(self.cache_dir / path) for path in self.plan.artifacts(target)]

    def minutes(self, name: str) -> int:
        return 10 + math.ceil(_PACE * self.packs[name].seconds / 60)

    @cached_property
    def damaged(self) -> list[Path]:
        tasks = {p.task.key: p.task for target in self.targets for p in self.plan.points[target]}
        made = [Path(path) for target in self.targets for path in self.artifacts(target)]
        return [file for task in tasks.values() for file in self.folder(task).damaged] + [
            path for path in made if path.exists() and not artifacts.is_sound(path)
        ]

    def outdated(self) -> list[str]:
        """The outputs that must be made even if they exist."""
        paths = [str(path) for path in self.damaged if path.is_dir()]
        for target in self.targets:
            paths += self.markers(target)
            if not self.is_published(target):
                paths.append(published_files(self.config, target)[0])
        return paths

    def is_published(self, target: str) -> bool:
        entry, made = self.published.figures.get(target), self.artifacts(target)
        return (
            entry is not None
            and entry.key == Path(made[-1]).name
            and not entry.altered(self.figures_dir)
            and all(Path(path).exists() for path in made)
        )

    def job_path(self, rule: str, name: str) -> Path:
        """`name` is a trial job's, or else a target."""
        if rule == "run_trials":
            return self.cache_dir / layout.JOBS / f"{name}.json"
        return self.cache_dir / layout.JOBS / name / f"{rule}.{digest(self._job(rule, name))}.json"

    def write_job(self, rule: str, name: str) -> None:
        write_job(self.job_path(rule, name), self._job(rule, name))

    def _job(self, rule: str, name: str) -> TrialJob | ArtifactJob | PublishJob:
        if rule == "run_trials":
            return self.packs[name].job(self.plan)
        if rule == "publish":
            places = str(self.figures_dir), str(self.backup)
            entry = self.plan.entry(name)
            return PublishJob(name, self.artifacts(name), entry, self.config.plain, *places)
        return (self.plan.summaries if rule == "summarise" else self.plan.drawings)[name]

    def _with_sources(self, targets: Collection[str]) -> list[str]:
        wanted = set(targets)
        while more := {other for t in wanted for other in self.config.sources_of(t)} - wanted:
            wanted |= more
        return [target for target in self.config.figures if target in wanted]


def published_files(config: Config, target: str) -> list[str]:
    return [str(Path(config.figures_dir, name)) for name in pages.files(config, target)]


def new_backup(cache_dir: Path) -> Path:
    """Where this run keeps the published files that it replaces."""
    return cache_dir / layout.REPLACED / f"{time.strftime('%Y-%m-%dT%H%M%S')}-{os.urandom(2).hex()}"
