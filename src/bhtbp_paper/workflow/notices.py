"""What a user is told before a run and after it."""

from collections.abc import Iterator
from pathlib import Path

from bhtbp_paper.base import machine, text
from bhtbp_paper.store import artifacts, layout, manifest, publishing
from bhtbp_paper.workflow.run import Run


def to_do(run: Run, targets: list[str], in_full: bool) -> str:
    packs = run.packs.values()
    total = sum(pack.seconds for pack in packs) / 60
    lines = [f"To do: {', '.join(targets)}; about {total:.1f} CPU minutes of trials."]
    if in_full:
        rows = [[target, f"{_minutes_to_go(run, target):.1f}"] for target in targets]
        lines.insert(0, text.as_markdown(["Figure to do", "CPU minutes (estimate)"], rows))
    changed = {
        target: changes
        for target in targets
        if target in run.published.figures
        and (changes := _changes(run.published, target, run.config.plain))
    }
    if changed:
        lines.append(
            f"This replaces results of another config in {run.figures_dir}: {_listed(changed)}. "
            "To leave them in place, add --config figures_dir=results/mine."
        )
    return "\n".join(lines)


def replaced(figures_dir: Path, backup: Path) -> Iterator[str]:
    kept, now = manifest.read(backup), manifest.read(figures_dir)
    if kept.figures:
        changed = {t: _changes(kept, t, now.config_of(t)) or "other results" for t in kept.figures}
        command = machine.command("restore", backup, figures_dir)
        yield f"Replaced in {figures_dir}: {_listed(changed)}. To get them back: {command}"
    recorded = {name: value for e in kept.figures.values() for name, value in e.files.items()}
    edited = [
        name
        for name, value in artifacts.checksums(backup).items()
        if name != layout.MANIFEST and recorded.get(name) != value
    ]
    if edited:
        yield f"Replaced {', '.join(edited)}, which bhtbp had not written. Copies are in {backup}."
    if outdated := [target for target, entry in now.figures.items() if entry.outdated]:
        redraw = machine.command("redraw", figures_dir)
        yield (
            f"Out of date in {figures_dir}, since results that they use were replaced: "
            f"{', '.join(outdated)}. Run those targets, or: {redraw}"
        )


def written(run: Run, targets: list[str]) -> str:
    entries = manifest.read(run.figures_dir).figures
    lines = []
    for target in (target for target in run.config.figures if target in targets):
        names = sorted(name for name in entries[target].files if "/" not in name)
        lines.append(f"  {target}: {', '.join(str(run.figures_dir / name) for name in names)}")
    return "\n".join(["Wrote:", *lines])


def _minutes_to_go(run: Run, target: str) -> float:
    """A trial that several figures share counts for each."""
    needs = {point.task.key: point.trials for point in run.plan.points[target]}
    batches = (batch for pack in run.packs.values() for batch in pack.batches)
    return sum(run.seconds(t) * len(r) for t, r in batches if r.stop <= needs.get(t.key, 0)) / 60


def _changes(earlier: manifest.Manifest, target: str, config: dict | None) -> str:
    return ", ".join(publishing.changes(target, earlier.config_of(target), config))


def _listed(changed: dict[str, str]) -> str:
    reasons = dict.fromkeys(changed.values())
    groups = (f"{', '.join(t for t in changed if changed[t] == why)} ({why})" for why in reasons)
    return "; ".join(groups)
