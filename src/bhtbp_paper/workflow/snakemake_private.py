"""All that is asked of Snakemake beyond its documented interfaces. Nothing here changes its graph
of jobs, and tests/workflow/test_controls.py fails if a new version moves any of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

_DEFAULT_RATE = {"max_jobs": 100, "timespan": 1}


@dataclass(frozen=True)
class Given:
    """What the config was read from, and the `prefix` of a module."""

    files: list[Path]
    overrides: list[str]
    prefix: Path


@dataclass(frozen=True)
class Invocation:
    """What Snakemake was asked to do. That is known only once it builds its graph."""

    targets: list[str]  # rules or files
    forced: list[str]
    forces_all: bool
    executes: bool
    is_dry_run: bool
    is_local: bool
    is_quiet: bool
    cores: int | None


def given(workflow: Any) -> Given:
    settings, prefix = workflow.config_settings, workflow.modifier.path_modifier.prefix
    return Given(list(settings.configfiles), list(settings.config_args or []), Path(prefix or ""))


def invocation(workflow: Any) -> Invocation:
    dag, executor = workflow.dag_settings, workflow.executor_plugin
    return Invocation(
        targets=list(map(str, dag.targets)),
        forced=list(map(str, dag.forcerun)),
        forces_all=dag.forceall,
        executes=executor is not None and not workflow.dryrun and not workflow.touch,
        is_dry_run=workflow.dryrun,
        is_local=executor is None or executor.common_settings.local_exec,
        is_quiet="all" in map(str, workflow.output_settings.quiet or ()),
        cores=workflow.resource_settings.cores,
    )


def limit(workflow: Any, resource: str, amount: int) -> None:
    """A profile cannot do this, since it does not know the machine."""
    if resource not in workflow.global_resources:
        workflow.register_resource(resource, amount)


def lift_default_rate_limit(workflow: Any) -> None:
    """With any limit, Snakemake 9.27 starts an endless chain of timers for each finished job, and
    each tick weighs all waiting jobs again. No flag lifts the limit. One that a user set stays."""
    settings = workflow.scheduling_settings
    if (rate := settings and settings.max_jobs_per_timespan) and vars(rate) == _DEFAULT_RATE:
        settings.max_jobs_per_timespan = None
