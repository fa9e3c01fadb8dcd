"""python -m bhtbp_paper.worker RULE JOB LOG

It imports little at the top, since every job pays for that. A failure is the log's last line,
and is also left beside the job's file, where the run finds it at its end.
"""

import os
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bhtbp_paper.base import machine
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.base.files import with_checksum, write_whole
from bhtbp_paper.planning.records import ArtifactJob, PublishJob, TrialJob, failure_of, read_job
from bhtbp_paper.store.layout import CACHE_FORMAT


def main(rule: str, job: Path, log: Path) -> int:
    machine.use_one_thread()
    machine.collect_garbage_rarely()
    note = partial(_note, log.absolute())
    guarded = partial(_guarded, note, failure_of(job.absolute()))

    def work() -> int | None:
        if rule == "run_trials":
            from bhtbp_paper.worker.supervision import supervise

            return supervise(read_job(TrialJob, job), job, guarded, note)
        if rule == "publish":
            return _publish(read_job(PublishJob, job))
        from bhtbp_paper.worker import artifacts

        return getattr(artifacts, rule)(read_job(ArtifactJob, job))

    return guarded(work)


def _publish(job: PublishJob) -> int:
    from bhtbp_paper.store import artifacts, publishing
    from bhtbp_paper.store.backups import Backup

    files = {k: v for path in job.artifacts for k, v in artifacts.read(Path(path)).items()}
    figures_dir = Path(job.figures_dir)
    backup = Backup.of_run(Path(job.cache_dir), figures_dir).folder
    publishing.publish(figures_dir, job.target, files, job.entry, job.config, backup)
    return 0


def _guarded(note: Callable[[str], None], failure: Path, action: Callable[[], int | None]) -> int:
    try:
        return action() or 0
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        message = f"{type(error).__name__}: {error}"
        if isinstance(error, UserError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"{error}; finished batches are kept"
        line = f"bhtbp: {message}".replace("\n", " ")
        try:
            note(traceback.format_exc() + line)
            write_whole(failure, with_checksum(line.encode(errors="replace"), CACHE_FORMAT))
        except OSError:
            print(line, file=sys.stderr, flush=True)
        return 1


def _note(log: Path, text: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8", errors="replace") as file:
        print(text, file=file)


if __name__ == "__main__":
    status = main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
    sys.stdout.flush()
    os._exit(status)  # all is written, and tearing down the libraries takes a while
