"""All that the Snakefile asks, and the one place that reads Snakemake's settings."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from bhtbp_paper.base import machine
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.config import loading
from bhtbp_paper.planning.plan import Plan
from bhtbp_paper.store import layout
from bhtbp_paper.workflow.console import Console, job_name
from bhtbp_paper.workflow.run import SNAKEMAKE_MEGABYTES, Run, published_files

_TRIAL_RULE = "run_trials"


class Wiring:
    def __init__(self, workflow: Any, raw_config: dict[str, Any]) -> None:
        self._workflow = workflow
        self.is_planner: bool = workflow.is_main_process  # a cluster's node has its job in a file
        with _refusing_in_one_line():
            self.config = loading.from_snakemake(raw_config, map(Path, workflow.configfiles))
            if not self.is_planner:
                return
            for word in sys.argv:
                if word.partition("=")[0] in workflow.config_settings.config:
                    loading.check_override(word)
            self._plan = Plan(self.config)
        self._console = Console(workflow, lambda: self.run)
        # Not in the profile, where --resources would replace them.
        for name, limit in (("cpu_slots", machine.cpu_slots()), ("local_mb", machine.memory_mb())):
            if name not in workflow.global_resources:
                workflow.register_resource(name, limit)

    @cached_property
    def run(self) -> Run:
        """For input functions: Snakemake tells what is asked for only once it builds the graph."""
        settings = self._workflow.dag_settings
        targets = self._figures(
            [*(settings.targets or ["all"]), *settings.forcerun, *settings.until]
        )
        again = self._figures(name for name in settings.forcerun if not name.startswith("publish_"))
        if settings.forceall or _TRIAL_RULE in settings.forcerun:
            again = targets
        with _refusing_in_one_line():
            run = Run(self._plan, targets, again)
            # Snakemake goes by file times, and would take these for current because they exist.
            self._workflow.dag.forcefiles.update(run.outdated())
        return run

    @cached_property
    def _forced(self) -> list[str]:
        return self._figures(self._workflow.dag_settings.forcerun)

    def files(self, *targets: str) -> list[str]:
        return [file for target in targets for file in published_files(self.config, target)]

    def used_files(self, target: str) -> list[str]:
        """One of each figure whose results this one shows, which is therefore published first."""
        uses = self.config.figures[target].uses
        files = [self.files(other)[0] for other in uses if not self.config.figures[other].uses]
        # Their times mean nothing, but Snakemake skips a forced job whose ancient input is remade.
        is_due = target in self._forced or not self.run.is_published(target)
        return files if is_due else [ancient(file) for file in files]

    def job(self, rule: str, wildcards: Any, target: str | None = None) -> str:
        name = target or job_name(wildcards)
        if not self.is_planner:
            return str(Path(self.config.cache_dir, layout.JOBS, f"{name}.json"))
        return str(self.run.job_path(rule, name))

    def pack(self, wildcards: Any) -> Any:
        return self.run.packs[job_name(wildcards)] if self.is_planner else _RemotePack

    def megabytes(self, wildcards: Any) -> int:
        own = 0 if self._is_local else SNAKEMAKE_MEGABYTES
        return int(self.pack(wildcards).megabytes + own)

    def minutes(self, wildcards: Any) -> int:
        return self.run.minutes(job_name(wildcards)) if self.is_planner else 1

    def if_local(self, amount: int) -> int:
        """A trial job takes a share of this machine only if it runs here."""
        return amount if self._is_local else 0

    def write_jobs(self) -> None:
        with _refusing_in_one_line():
            for job in self._workflow.dag.needrun_jobs() if self.is_planner else []:
                if found := self._console.identify(job):
                    self.run.write_job(*found)

    @property
    def _is_local(self) -> bool:
        plugin = self._workflow.executor_plugin
        return plugin is None or bool(plugin.common_settings.local_exec)

    def _figures(self, names: Iterable[str]) -> list[str]:
        """The figures that rules or files stand for. Another workflow's target may need any."""
        config = self.config
        known = {"all": list(config.figures), **config.groups}
        known |= {rule: [] for rule in (_TRIAL_RULE, "summarise", "render")}
        for target in config.figures:
            files = [os.path.abspath(file) for file in self.files(target)]  # noqa: PTH100
            known |= {name: [target] for name in (target, f"publish_{target}", *files)}
        found = []
        for name in map(str, names):
            found += known.get(name, known.get(os.path.abspath(name), known["all"]))  # noqa: PTH100
        return found


class _RemotePack:
    """On a cluster's node, the resources have been granted already."""

    files: tuple[str, ...] = ()
    message = "trials"
    megabytes = 1


@contextmanager
def _refusing_in_one_line() -> Iterator[None]:
    try:
        yield
    except (UserError, OSError) as error:
        print(f"bhtbp: {error}", file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would bury any exception, SystemExit included, under a traceback
