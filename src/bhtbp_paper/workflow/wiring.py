"""All that the rules ask. A figure is planned when one of its rules first asks for its inputs."""

import atexit
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bhtbp_paper.base import machine
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.config import loading
from bhtbp_paper.planning import pages
from bhtbp_paper.planning.jobs import Pack
from bhtbp_paper.store import layout
from bhtbp_paper.workflow import notices, snakemake_private
from bhtbp_paper.workflow.job_files import JobFiles
from bhtbp_paper.workflow.run import Run

_SNAKEMAKE_MEGABYTES = 350  # a cluster job starts with a Snakemake of its own
_PACE = 10  # a cluster's time limit, in estimated times: they are rough, and the first job compiles


class Wiring:
    worker = (sys.executable, "-m", "bhtbp_paper.worker")

    def __init__(self, workflow: Any, given: dict[str, Any]) -> None:
        machine.collect_garbage_rarely()
        self._workflow, sources = workflow, snakemake_private.given(workflow)
        with _refusing_in_one_line():
            config = loading.from_snakemake(given, sources.files, sources.overrides)
            pages.check_files(config)
        given.update(config.plain)  # for the rules of a workflow that includes this one
        self.config, self._prefix = config, sources.prefix
        self.targets = {target: [target] for target in config.figures} | config.groups
        self.jobs, self.logs, self.benchmarks, self.summaries, self.drawings = (
            Path(config.cache_dir, folder)
            for folder in (
                layout.JOBS,
                layout.LOGS,
                layout.BENCHMARKS,
                layout.SUMMARIES,
                layout.DRAWINGS,
            )
        )
        self.job_files = self._prefix / self.jobs
        snakemake_private.limit(workflow, "cpu_slots", machine.cpu_slots())
        snakemake_private.limit(workflow, "local_mb", machine.memory_mb())
        self._session: tuple[Run, JobFiles] | None = None

    def files(self, *targets: str) -> list[str]:
        names = (name for target in targets for name in pages.files(self.config, target))
        return [str(Path(self.config.figures_dir, name)) for name in names]

    def request(self, *targets: str) -> list[str]:
        """Their files. Figures that are requested together share their small trial jobs."""
        self._planned(targets)
        return self.files(*targets)

    def inputs(self, step: str, target: str) -> list[str]:
        run, job_files = self._planned([target])
        made = {"render": run.plan.drawings[target].inputs, "publish": run.plan.artifacts(target)}
        paths = [
            *(run.cache_dir / path for path in made.get(step, [])),
            *job_files.inputs(step, target),
        ]
        # Snakemake adds a module's prefix by itself.
        return [
            str(path if path.is_absolute() else path.relative_to(self._prefix)) for path in paths
        ]

    def used_figures(self, target: str) -> list[str]:
        """One file of each figure whose results this one shows, which is published first."""
        figures = self.config.figures
        return [self.files(other)[0] for other in figures[target].uses if not figures[other].uses]

    def job(self, step: str, target: str) -> str:
        return str(self._planned([target])[1].path(step, target))

    def seconds(self, wildcards: Any) -> int:
        return math.ceil(pack.seconds) if (pack := self._pack(wildcards)) else 0

    def minutes(self, wildcards: Any) -> int:
        return 10 + math.ceil(_PACE * self.seconds(wildcards) / 60)

    def megabytes(self, wildcards: Any) -> int:
        own = 0 if self._invocation.is_local else _SNAKEMAKE_MEGABYTES
        return own + (pack.megabytes if (pack := self._pack(wildcards)) else 1)

    def if_local(self, amount: int) -> int:
        """A trial job takes a share of this machine only if it runs here."""
        return amount if self._invocation.is_local else 0

    def _pack(self, wildcards: Any) -> Pack | None:
        """There is none for an earlier run's job, nor on a cluster's node, which plans nothing."""
        name = f"{wildcards.figure}/{wildcards.solver}/{wildcards.settings}.{wildcards.key}"
        return self._session[0].packs.get(name) if self._session else None

    @property
    def _cores(self) -> int | None:
        """None on a cluster, where the queue decides."""
        asked, slots = self._invocation, machine.cpu_slots()
        return min(asked.cores or slots, slots) if asked.is_local else None

    @cached_property
    def _invocation(self) -> snakemake_private.Invocation:
        return snakemake_private.invocation(self._workflow)

    def _planned(self, targets: Iterable[str]) -> tuple[Run, JobFiles]:
        with _refusing_in_one_line():
            if self._session is None:
                snakemake_private.lift_default_rate_limit(self._workflow)
                self._session = self._begin()
                targets = [*targets, *self._figures(self._invocation.targets)]
            run, job_files = self._session
            if new := run.request(targets):
                job_files.write(new)
                if self._invocation.executes:
                    self._say(notices.before(run, new, self._cores))
        return self._session

    def _begin(self) -> tuple[Run, JobFiles]:
        asked = self._invocation
        forces_all = asked.forces_all or any(
            name == "all" or name.endswith("run_trials") for name in asked.forced
        )
        forced = self.config.with_sources(self._figures(asked.forced))
        folders: dict[str, Any] = {
            key: str(self._prefix / getattr(self.config, key))
            for key in ("figures_dir", "cache_dir")
        }
        run = Run(replace(self.config, **folders), lambda target: forces_all or target in forced)
        job_files = JobFiles(run, asked.executes)
        # Snakemake calls no `onsuccess` of a module, and none at all when it is interrupted.
        if asked.executes:
            atexit.register(self._finish, run, job_files)
        elif asked.is_dry_run:
            atexit.register(lambda: self._say(notices.dry_run(run, self._cores)))
        return run, job_files

    def _finish(self, run: Run, job_files: JobFiles) -> None:
        with _refusing_in_one_line():
            self._say(notices.after(run))
        for line in notices.failures(run, job_files.failures()):
            print(line, file=sys.stderr)

    def _figures(self, names: Iterable[str]) -> list[str]:
        """The figures that these rules and files stand for, if they are this workflow's."""
        known = dict(self.targets)
        for target in self.config.figures:
            known |= {
                str((self._prefix / file).absolute()): [target] for file in self.files(target)
            }
        found = (known.get(name) or known.get(str(Path(name).absolute()), []) for name in names)
        return [target for targets in found for target in targets]

    def _say(self, lines: Iterable[str]) -> None:
        for line in lines:
            if not self._invocation.is_quiet:
                print(line, file=sys.stderr, flush=True)


@contextmanager
def _refusing_in_one_line() -> Iterator[None]:
    try:
        yield
    except (UserError, OSError) as error:
        print(f"bhtbp: {error}", file=sys.stderr, flush=True)
        # Snakemake would bury any exception under a traceback, and would ignore one from an input
        # function whose outputs exist.
        os._exit(2)
