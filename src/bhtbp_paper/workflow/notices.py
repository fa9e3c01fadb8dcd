"""What a user is told before a run and after it."""

import heapq
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from bhtbp_paper.base import machine, text
from bhtbp_paper.base.files import checksum
from bhtbp_paper.store import layout, manifest, publishing
from bhtbp_paper.store.backups import Backup
from bhtbp_paper.workflow.run import Run

_SHOWN_FAILURES = 5
_START_SECONDS, _DRAWING_SECONDS = 1.2, 7.0  # means of the published run


def doubts(run: Run, targets: list[str]) -> Iterator[str]:
    for target in targets:
        yield from (f"bhtbp: {notice}" for notice in run.plan.notices[target])
    for path in dict.fromkeys(path for target in targets for path in run.damaged(target)):
        yield f"bhtbp: {path} is damaged, and will be recomputed"


def before(run: Run, targets: list[str], cores: int | None) -> Iterator[str]:
    yield from doubts(run, targets)
    due = [target for target in targets if run.due(target)]
    if not due:
        return
    yield from _reused(run, due)
    yield f"To do: {', '.join(due)}; about {minutes_to_go(run, due):.1f} CPU minutes of trials."
    if cores:
        yield wall_time(run, due, cores)
    changed = {
        target: changes
        for target in due
        if target in run.published.figures
        and (changes := _changes(run.published, target, run.config.plain))
    }
    if changed:
        yield (
            f"This replaces results of another config in {run.figures_dir}: {_listed(changed)}. "
            "To leave them in place, add --config figures_dir=results/mine."
        )


def dry_run(run: Run, cores: int | None) -> Iterator[str]:
    rows = [[t, f"{minutes_to_go(run, [t]):.1f}"] for t in run.targets if run.due(t)]
    if rows:
        yield text.as_markdown(["Figure to do", "CPU minutes (estimate)"], rows)
    yield from before(run, run.targets, cores)


def after(run: Run) -> Iterator[str]:
    """This also closes the run's backup, if it has done all that it was asked."""
    backup = Backup.of_run(run.cache_dir, run.figures_dir)
    now = manifest.read(run.figures_dir)
    written = [t for t in run.targets if t in backup.journal.published and t in now.figures]
    if not backup.journal.published:
        return
    if all(run.is_published(target, now) for target in run.targets):
        backup.close(run.figures_dir)
    yield from replaced(run.figures_dir, backup)
    if written:
        yield "Wrote:"
    for target in written:
        names = sorted(name for name in now.figures[target].files if "/" not in name)
        yield f"  {target}: {', '.join(str(run.figures_dir / name) for name in names)}"


def failures(run: Run, lines: list[str]) -> Iterator[str]:
    if len(lines) > _SHOWN_FAILURES:
        logs = run.cache_dir / layout.LOGS
        yield f"bhtbp: {len(lines) - _SHOWN_FAILURES} more failures are in {logs}"
    yield from lines[:_SHOWN_FAILURES]


def replaced(figures_dir: Path, backup: Backup) -> Iterator[str]:
    kept, now = manifest.read(backup.folder), manifest.read(figures_dir)
    displaced = backup.displaced(figures_dir)
    recorded = {name: own for entry in kept.figures.values() for name, own in entry.files.items()}
    edited = [
        name for name, content in displaced.items() if recorded.get(name) != checksum(content)
    ]
    changed = {
        target: _how(target, kept, now)
        for target, entry in kept.figures.items()
        if target in backup.journal.published and entry.files.keys() & displaced.keys() - {*edited}
    }
    changed |= dict.fromkeys(edited, "which bhtbp had not written")
    if changed:
        command = machine.command("restore", backup.folder, figures_dir)
        yield f"Replaced in {figures_dir}: {_listed(changed)}. To get them back: {command}"
    if outdated := [target for target, entry in now.figures.items() if entry.outdated]:
        redraw = machine.command("redraw", *outdated, "--figures-dir", figures_dir)
        yield (
            f"Out of date in {figures_dir}, since results that they use were replaced: "
            f"{', '.join(outdated)}. Run those targets, or: {redraw}"
        )


def minutes_to_go(run: Run, targets: list[str]) -> float:
    """A trial that several of these figures share counts once."""
    batches = {(task.key, trials): task for t in targets for task, trials, _ in run.awaited(t)}
    return sum(run.seconds(task) * len(trials) for (_, trials), task in batches.items()) / 60


def wall_time(run: Run, targets: list[str], cores: int) -> str:
    """The longest jobs go first, each to the core that is free first."""
    names = {name for target in targets for _, _, name in run.awaited(target)}
    jobs = [run.packs[name].seconds + _START_SECONDS for name in names]
    jobs += [_DRAWING_SECONDS for target in targets if run.due(target)]
    ends = [0.0] * cores
    for seconds in sorted(jobs, reverse=True):
        heapq.heapreplace(ends, ends[0] + seconds)
    where = "one core" if cores == 1 else f"{cores} cores"
    return f"With the drawing, expect to wait about {max(ends) / 60:.1f} minutes on {where}."


def _reused(run: Run, targets: list[str]) -> Iterator[str]:
    wanted = sum(point.trials for target in targets for point in run.plan.points[target])
    if not run.lender or not wanted:
        return
    taken = sum(loan.trials for target in targets for loan in run.loans[target] if loan)
    yield f"Reusing {taken:,} of {wanted:,} trials from {run.lender.folder}."
    for reason, count in sum((run.refused[target] for target in targets), Counter()).items():
        yield f"Not reusing {count:,} trials, because {reason}."


def _how(target: str, earlier: manifest.Manifest, now: manifest.Manifest) -> str:
    if target not in now.figures:
        return "removed"
    same = earlier.results_of(target) == now.results_of(target)
    return _changes(earlier, target, now.config_of(target)) or (
        "redrawn" if same else "other results"
    )


def _changes(earlier: manifest.Manifest, target: str, config: dict | None) -> str:
    return ", ".join(publishing.changes(target, earlier.config_of(target), config))


def _listed(changed: dict[str, str]) -> str:
    reasons = dict.fromkeys(changed.values())
    groups = (f"{', '.join(t for t in changed if changed[t] == why)} ({why})" for why in reasons)
    return "; ".join(groups)
