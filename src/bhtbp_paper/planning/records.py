"""What the planner hands to a worker: a job, as a file that holds all that the job needs."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from bhtbp_paper.base.errors import UserError
from bhtbp_paper.base.files import read_checked, with_checksum, write_whole
from bhtbp_paper.base.records import from_plain, to_json
from bhtbp_paper.planning.fingerprint import Code
from bhtbp_paper.store.layout import CACHE_FORMAT
from bhtbp_paper.store.manifest import Entry
from bhtbp_paper.trials.spec import TrialSpec

J = TypeVar("J")


@dataclass(frozen=True)
class Origin:
    """Where the code or data of a task's solver, signal or matrix lies on this machine."""

    code: str  # a key of the job's `code`
    file: str | None = None  # a data file, perhaps as FILE:NAME


@dataclass(frozen=True)
class Task:
    key: str
    spec: TrialSpec
    origins: dict[str, Origin]  # by "solver", "signal" and "matrix"
    solver: str  # the first name under which the config asks for it,
    values: dict[str, Any]  # and that point's setting, by axis
    method: str | None  # of the library, whose limits apply
    files: list[str]  # the user's code and data that it reads
    seconds: float  # a rough cost of one trial, for packing jobs
    megabytes: int

    @property
    def directory(self) -> str:
        return f"{self.spec.solver.module.rpartition('.')[2]}/{self.key}"


@dataclass(frozen=True)
class Span:
    """The trials of one batch."""

    task: str
    start: int
    stop: int


@dataclass(frozen=True)
class TrialJob:
    cache_dir: str
    spans: list[Span]
    tasks: dict[str, Task]
    code: dict[str, Code]
    again: bool  # whether to recompute trials that are cached


@dataclass(frozen=True)
class ArtifactJob:
    """`function(spec, ...)` of `module` fills the folder `path`."""

    module: str
    function: str
    spec: dict[str, Any]  # a SummarySpec or a PageSpec
    code: Code
    cache_dir: str
    path: str  # within the cache
    inputs: list[str] = field(default_factory=list)  # other artifacts


@dataclass(frozen=True)
class PublishJob:
    target: str
    artifacts: list[str]
    entry: Entry
    config: dict[str, Any]
    figures_dir: str
    backup: str


def write_job(path: Path, job: TrialJob | ArtifactJob | PublishJob) -> None:
    write_whole(path, with_checksum(to_json(job).encode(), CACHE_FORMAT))


def read_job(kind: type[J], path: Path) -> J:
    content = read_checked(path, CACHE_FORMAT)
    if content is None:
        raise UserError(f"{path} is damaged, or is not a job; run the workflow again")
    return from_plain(kind, json.loads(content))
