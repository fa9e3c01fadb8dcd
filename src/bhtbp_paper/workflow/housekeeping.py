"""See what is cached, prune what no config needs, and restore what a run replaced."""

from collections.abc import Iterable
from pathlib import Path

from bhtbp_paper.base import text
from bhtbp_paper.config.entries import Config
from bhtbp_paper.planning.plan import Plan
from bhtbp_paper.planning.tasks import Point
from bhtbp_paper.store import pruning, publishing
from bhtbp_paper.workflow import notices
from bhtbp_paper.workflow.run import Run, new_backup


def status(config: Config) -> None:
    run = Run(Plan(config), list(config.figures))
    points = {target: own for target, own in run.plan.points.items() if own}
    points["all (shared trials once)"] = [point for own in points.values() for point in own]
    header = ["Target", "Trials", "Cached", "CPU minutes spent", "CPU minutes to go (estimate)"]
    print(text.as_markdown(header, [[name, *_progress(run, own)] for name, own in points.items()]))
    for path in run.damaged:
        print(f"damaged, to be recomputed: {path}")
    held = _megabytes(file for file in run.cache_dir.rglob("*") if file.is_file())
    spare = _megabytes(f for files in _unneeded(run.cache_dir, [run.plan]).values() for f in files)
    print(f"{run.cache_dir}: {held} MB, {spare} MB not for this config")


def prune(config: Config, others: list[Config], delete: bool) -> None:
    unneeded = _unneeded(Path(config.cache_dir), [Plan(kept) for kept in (config, *others)])
    size = _megabytes(file for files in unneeded.values() for file in files)
    for entry, files in unneeded.items():
        print(entry)
        if delete:
            pruning.delete(entry, files)
    outcome = "deleted" if delete else "can go; add --delete to delete them"
    print(f"{len(unneeded)} entries ({size} MB) {outcome}")


def restore(backup: Path, figures_dir: Path) -> None:
    displaced = new_backup(backup.absolute().parents[1])
    targets = publishing.restore(backup, figures_dir, displaced)
    for line in notices.replaced(figures_dir, displaced):
        print(line)
    print(f"restored {', '.join(targets)} in {figures_dir}")


def _progress(run: Run, points: list[Point]) -> list[str]:
    needs: dict[str, int] = {}
    for point in points:
        needs[point.task.key] = max(point.trials, needs.get(point.task.key, 0))
    cached, spent, to_go = 0, 0.0, 0.0
    for key, wanted in needs.items():
        task = run.plan.tasks[key]
        missing = sum(map(len, run.folder(task).gaps(range(wanted))))
        cached += wanted - missing
        spent += (run.folder(task).seconds_per_trial() or 0.0) * (wanted - missing)
        to_go += run.seconds(task) * missing
    return [f"{sum(needs.values()):,}", f"{cached:,}", f"{spent / 60:.1f}", f"{to_go / 60:.1f}"]


def _unneeded(cache_dir: Path, plans: list[Plan]) -> dict[Path, list[Path]]:
    needed = {task.directory for plan in plans for task in plan.tasks.values()}
    needed |= {path for plan in plans for target in plan.points for path in plan.artifacts(target)}
    return pruning.unneeded(cache_dir, needed)


def _megabytes(files: Iterable[Path]) -> str:
    return f"{sum(file.stat().st_size for file in files) / 1e6:.1f}"
