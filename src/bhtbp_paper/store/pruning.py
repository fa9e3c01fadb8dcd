"""See what is cached, and prune what no config needs."""

import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from bhtbp_paper import text
from bhtbp_paper.config import Config
from bhtbp_paper.plan import Plan
from bhtbp_paper.run import Run
from bhtbp_paper.tasks import Point

_KEY = re.compile(r"[0-9a-f]{20}(\.json)?")
_DRAFT = re.compile(r"\..+\.[0-9a-f]{8}\.tmp")


def status(config: Config) -> None:
    run = Run(Plan(config))
    points = {target: own for target, own in run.plan.points.items() if own}
    points["all (shared trials once)"] = [point for own in points.values() for point in own]
    header = ["Target", "Trials", "Cached", "CPU minutes spent", "CPU minutes to go (estimate)"]
    print(text.as_markdown(header, [[name, *_progress(run, own)] for name, own in points.items()]))
    for folder in run.folders.values():
        for file in folder.damaged:
            print(f"damaged, to be recomputed: {file}")
    unneeded = _megabytes(_unneeded(run.cache_dir, [run]))
    print(f"{run.cache_dir}: {_megabytes([run.cache_dir])} MB, {unneeded} MB not for this config")


def _progress(run: Run, points: list[Point]) -> list[str]:
    needs: dict[str, int] = {}
    for point in points:
        needs[point.task.key] = max(point.trials, needs.get(point.task.key, 0))
    cached, spent, to_go = 0, 0.0, 0.0
    for key, wanted in needs.items():
        folder = run.folders[key]
        missing = sum(map(len, folder.gaps(range(wanted))))
        timed = sum(len(batch.trials) for batch in folder.batches)
        # What this task's own trials took is a better guide than the config's rough figure.
        each = (
            sum(b.seconds for b in folder.batches) / timed if timed else run.plan.tasks[key].seconds
        )
        cached, spent = cached + wanted - missing, spent + each * (wanted - missing)
        to_go += each * missing
    return [f"{sum(needs.values()):,}", f"{cached:,}", f"{spent / 60:.1f}", f"{to_go / 60:.1f}"]


def prune(config: Config, others: list[Config], delete: bool) -> None:
    runs = [Run(Plan(kept)) for kept in (config, *others)]
    unneeded = list(_unneeded(runs[0].cache_dir, runs))
    size = _megabytes(unneeded)
    for path in unneeded:
        print(path)
        if delete:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    outcome = "deleted" if delete else "can go; add --delete to delete them"
    print(f"{len(unneeded)} entries ({size} MB) {outcome}")


def _unneeded(cache_dir: Path, runs: list[Run]) -> Iterator[Path]:
    """Only what has the shape of a cache entry, in case `cache_dir` holds other things too."""
    needed = {f"_plans/{Path(run.orders_path).name}" for run in runs}
    for plan in (run.plan for run in runs):
        needed |= {task.directory for task in plan.tasks.values()}
        needed |= {*map(plan.summary_path, plan.summaries), *map(plan.render_path, plan.renders)}

    shelves = [*cache_dir.glob("*"), *cache_dir.glob("_summaries/*"), *cache_dir.glob("_figures/*")]
    for shelf in sorted(s for s in shelves if s.is_dir() and s.name != "_published"):
        for entry in sorted(shelf.iterdir()):
            if entry.relative_to(cache_dir).as_posix() in needed:
                yield from (draft for draft in entry.glob(".*") if _DRAFT.fullmatch(draft.name))
            elif _DRAFT.fullmatch(entry.name) or (_KEY.fullmatch(entry.name) and _is_ours(entry)):
                yield entry


def _is_ours(entry: Path) -> bool:
    if entry.parent.name == "_plans" or entry.parent.parent.name in ("_summaries", "_figures"):
        return True
    return entry.is_dir() and all(file.suffix in (".jsonl", ".tmp") for file in entry.iterdir())


def _megabytes(paths: Iterable[Path]) -> str:
    files = (file for path in paths for file in (path, *path.rglob("*")) if file.is_file())
    return f"{sum(file.stat().st_size for file in files) / 1e6:.1f}"
