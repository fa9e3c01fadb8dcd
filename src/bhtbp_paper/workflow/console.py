"""What a run prints: a line for each job, and at the end what it wrote or why it failed.

Snakemake's own account of each job is still in .snakemake/log, and --verbose shows it.
"""

import atexit
import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from bhtbp_paper.store import layout
from bhtbp_paper.workflow import notices
from bhtbp_paper.workflow.run import Run

_STARTING_SECONDS = {"run_trials": 1.0, "summarise": 0.3, "render": 2.0, "publish": 0.1}
_WORTH_SHOWING = ("Nothing to be done", "submitted", "Terminating", "Will exit", "dry-run")
_SAID_BETTER = ("CalledProcessError", "At least one job did not", "Exiting because a job")
_SHOWN_FAILURES = 5


def job_name(wildcards: Any) -> str:
    if wildcards.get("target"):
        return str(wildcards.target)
    return f"{wildcards.figure}/{wildcards.solver}/{wildcards.settings}"


class Console(logging.Handler):
    def __init__(self, workflow: Any, get_run: Callable[[], Run]) -> None:
        super().__init__()
        self._workflow, self._get_run = workflow, get_run
        self._quiet = {str(level) for level in workflow.output_settings.quiet or ()}
        self._started: float | None = None
        self._jobs: dict[int, Any] = {}
        self._seconds: dict[int, float] = {}
        self._done = 0.0
        self._published: list[str] = []
        self._failures: dict[str, None] = {}
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler" and not workflow.output_settings.verbose:
                handler.addFilter(self._lets_through)
        logger.addHandler(self)
        atexit.register(self._finish)  # after Snakemake's last words

    @property
    def _run(self) -> Run:
        return self._get_run()

    @staticmethod
    def identify(job: Any) -> tuple[str, str] | None:
        """The kind and the name of one of this workflow's jobs that starts a worker."""
        rule = str(job.rule.name)
        if rule in _STARTING_SECONDS:
            return rule, job_name(job.wildcards)
        kind, _, target = rule.partition("_")
        return (kind, target) if kind == "publish" and job.output else None

    def emit(self, record: logging.LogRecord) -> None:
        event = _event(record)
        if event == "workflow_started":
            self._started = time.monotonic()
        elif event == "run_info" and not self._jobs:
            self._begin()
        elif event == "job_info" and self._workflow.dryrun:
            self._show(vars(record)["jobid"], "to do")
        elif event == "job_finished":
            self._end_job(vars(record)["job_id"])
        elif event == "job_error":
            self._fail_job(vars(record)["jobid"], vars(record)["log"])

    def _lets_through(self, record: logging.LogRecord) -> bool:
        event, text = _event(record), str(record.msg)
        if event == "workflow_started":
            return False
        if self._started is None or event == "shellcmd":
            return True
        if event == "job_error" or any(words in text for words in _SAID_BETTER):
            return not self._failures and event != "job_error" and _SAID_BETTER[0] not in text
        return record.levelno > logging.INFO or any(words in text for words in _WORTH_SHOWING)

    def _begin(self) -> None:
        dag, run = self._workflow.dag, self._run
        for target in run.plan.notices.keys() & run.targets:
            self._say(f"bhtbp: {run.plan.notices[target]}")
        for path in run.damaged:
            self._say(f"bhtbp: {path} is damaged, and will be recomputed")
        for job in dag.needrun_jobs():
            self._jobs[dag.jobid(job)] = job
            if found := self.identify(job):
                rule, name = found
                trials = self._run.packs[name].seconds if rule == "run_trials" else 0.0
                self._seconds[dag.jobid(job)] = _STARTING_SECONDS[rule] + trials
        self._started = time.monotonic()
        if not self._workflow.dryrun and self._to_publish():
            self._say(notices.to_do(self._run, self._to_publish(), in_full=False), "progress")

    def _to_publish(self) -> list[str]:
        found = filter(None, map(self.identify, self._jobs.values()))
        names = {name for rule, name in found if rule == "publish"}
        return [target for target in self._run.config.figures if target in names]

    def _end_job(self, number: int) -> None:
        if number not in self._seconds or self._workflow.dryrun:
            return
        rule, name = self.identify(self._jobs[number]) or ("", "")
        if rule == "publish":
            self._published.append(name)
        self._done += self._seconds[number]
        share = min(self._done / sum(self._seconds.values()), 1.0)
        left = (time.monotonic() - (self._started or 0.0)) * (1 - share) / share
        self._show(number, f"{int(100 * share + 1e-6):3}% done, {_duration(left)} left")

    def _fail_job(self, number: int, logs: list[str]) -> None:
        self._show(number, "failed")
        self._seconds.pop(number, None)
        log = Path(str(self._jobs[number].log[0])) if logs else None
        lines = log.read_text(errors="replace").splitlines() if log and log.is_file() else []
        line = lines[-1] if lines else ""
        if not line.startswith("bhtbp: "):
            line = f"bhtbp: a job failed ({self._jobs[number].message}); see {log}"
        self._failures[line] = None

    def _show(self, number: int, state: str) -> None:
        if number in self._seconds and "rules" not in self._quiet:
            self._say(f"[{state}] {self._jobs[number].message}", "progress")

    def _finish(self) -> None:
        if self._to_publish() and self._workflow.dryrun:
            self._say(notices.to_do(self._run, self._to_publish(), in_full=True))
        if self._published:
            run = self._run
            for line in notices.replaced(run.figures_dir, run.backup):
                self._say(line)
            self._say(notices.written(run, self._published), "all")
        failures = list(self._failures)
        if len(failures) > _SHOWN_FAILURES:
            logs = Path(self._run.config.cache_dir, layout.LOGS)
            self._say(f"bhtbp: {len(failures) - _SHOWN_FAILURES} more failures are in {logs}")
        for line in failures[:_SHOWN_FAILURES]:
            self._say(line)

    def _say(self, text: str, silenced_by: str | None = None) -> None:
        if not (silenced_by and {"all", silenced_by} & self._quiet):
            stream = sys.stdout if self._workflow.output_settings.stdout else sys.stderr
            print(text, file=stream, flush=True)


def _event(record: logging.LogRecord) -> str:
    return str(getattr(getattr(record, "event", None), "value", ""))


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
