"""A plan set against the disk: what is still to do. The Snakefile asks only this module."""

import json
import math
import os
import shutil
import sys
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from bhtbp_paper import cache, manifest
from bhtbp_paper.config import resolve
from bhtbp_paper.errors import UserError
from bhtbp_paper.files import write_whole
from bhtbp_paper.fingerprint import digest
from bhtbp_paper.plan import Job, Plan


class Run:
    """Batches are not Snakemake's outputs, because it deletes the outputs of a job that fails or is
    killed. A job's output is an empty receipt, which is asked for only while a batch is missing."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.cache_dir = Path(plan.config["cache_dir"])
        self.figures_dir = Path(plan.config["figures_dir"])

    @cached_property
    def folders(self) -> dict[str, cache.TaskFolder]:
        tasks = self.plan.tasks.items()
        return {key: cache.TaskFolder(self.cache_dir / task.directory) for key, task in tasks}

    @cached_property
    def unfinished(self) -> dict[str, Job]:
        return {
            name: job
            for name, job in self.plan.jobs.items()
            if any(self.folders[task.key].gaps(trials) for task, trials in job.batches)
        }

    def receipts(self, target: str) -> list[str]:
        """Of the unfinished jobs behind a target, and behind the figures that it uses."""
        needed = set(self.plan.sources_of(target))
        names = [name for name, job in self.unfinished.items() if needed & set(job.targets)]
        return [str(self.cache_dir / "_receipts" / name) for name in names]

    def summaries(self, target: str) -> list[str]:
        plan = self.plan
        return [str(self.cache_dir / plan.summary_path(other)) for other in plan.sources_of(target)]

    def products(self, target: str) -> list[str]:
        """What is copied to `figures_dir`: the target's own summary, and its rendering."""
        own = self.summaries(target)[:1] if target in self.plan.summaries else []
        return [*own, str(self.cache_dir / self.plan.render_path(target))]

    @property
    def published_dir(self) -> Path:
        return self.cache_dir / "_published" / digest(str(self.figures_dir))

    def published(self, *targets: str) -> list[str]:
        """Markers of the targets, and of the figures whose data they show."""
        shown = {other for target in targets for other in (target, *self.plan.sources_of(target))}
        return [str(self.published_dir / target) for target in sorted(shown)]

    def minutes(self, job: str) -> int:
        """A generous limit for a cluster: estimates are rough, and the first job compiles."""
        return 10 + math.ceil(10 * self.plan.jobs[job].seconds / 60)

    def provenance(self, target: str) -> dict[str, Any]:
        plan, config = self.plan, self.plan.config
        points = [point for other in plan.sources_of(target) for point in plan.points[other]]
        steps = [plan.renders[target], *(plan.summaries[t] for t in plan.sources_of(target))]
        prints = [step.code for step in steps] + [point.task.code for point in points]
        return {
            "key": plan.renders[target].key,
            "seed": config["seed"],
            "trials": config["trials"],
            "python": "{}.{}".format(*sys.version_info),
            **{
                part: dict(sorted({k: v for code in prints for k, v in code[part].items()}.items()))
                for part in ("libraries", "modules")
            },
        }

    @cached_property
    def orders(self) -> bytes:
        """The plan as workers read it."""
        plan = self.plan
        orders = {
            "config": plan.config,
            "tasks": {k: {**vars(t), "directory": t.directory} for k, t in plan.tasks.items()},
            "jobs": {
                name: [(task.key, trials.start, trials.stop) for task, trials in job.batches]
                for name, job in plan.jobs.items()
            },
            "summarise": {target: asdict(step) for target, step in plan.summaries.items()},
            "render": {target: asdict(step) for target, step in plan.renders.items()},
            "publish": {t: [self.products(t), self.provenance(t)] for t in plan.renders},
        }
        return json.dumps(orders).encode()

    @cached_property
    def orders_path(self) -> str:
        return str(self.cache_dir / "_plans" / f"{digest(self.orders.decode())}.json")

    def write_orders(self) -> None:
        try:
            write_whole(Path(self.orders_path), self.orders)
        except OSError as error:
            _stop(f"cannot write to {self.cache_dir}: {error.strerror}")

    def clear_the_way(self) -> None:
        """Name what is damaged, and remove whatever would make Snakemake skip needed work."""
        damaged = [file for folder in self.folders.values() for file in folder.damaged]
        for name in self.unfinished:
            (self.cache_dir / "_receipts" / name).unlink(missing_ok=True)
        entries = manifest.read(self.figures_dir)["figures"]
        for target in self.plan.renders:
            for product in map(Path, self.products(target)):
                if product.exists() and cache.product_files(product) is None:
                    damaged.append(product)
                    shutil.rmtree(product)
            current = manifest.is_published(
                self.figures_dir, entries.get(target), self.provenance(target)
            )
            if not (current and all(Path(product).exists() for product in self.products(target))):
                (self.published_dir / target).unlink(missing_ok=True)
        for path in damaged:
            print(f"bhtbp: {path} is damaged; it will be recomputed when needed", file=sys.stderr)


def start(raw_config: Mapping[str, Any], is_main_process: bool) -> Run:
    """For the Snakefile: the run, or a one-line refusal."""
    try:
        run = Run(Plan(resolve(raw_config)))
        if is_main_process:
            run.clear_the_way()
    except (UserError, OSError) as error:
        _stop(str(error))
    return run


def _stop(message: str) -> NoReturn:
    print(f"bhtbp: {message}", file=sys.stderr, flush=True)
    os._exit(2)  # Snakemake would bury any exception, SystemExit included, under a traceback
