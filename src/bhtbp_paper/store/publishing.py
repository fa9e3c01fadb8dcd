"""Put figures into `figures_dir`. Other results are kept aside before they are replaced, and what
was derived from them is marked as out of date."""

import fcntl
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bhtbp_paper.base.errors import UserError
from bhtbp_paper.base.files import checksum, write_whole
from bhtbp_paper.store import manifest
from bhtbp_paper.store.manifest import Entry, Manifest

_BANNER = "> **Out of date.** The results of {} were replaced after this page was written.\n\n"
_ANY_BANNER = re.compile(rb"\A> \*\*Out of date\.\*\* [^\n]*\n\n")


@contextmanager
def editing(figures_dir: Path) -> Iterator[Manifest]:
    """The manifest, under a lock, since figures are published side by side."""
    figures_dir.mkdir(parents=True, exist_ok=True)
    lock = os.open(figures_dir, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        published = manifest.read(figures_dir)
        yield published
        _mark_outdated(figures_dir, published)
        published.write(figures_dir)
    finally:
        os.close(lock)


def publish(
    figures_dir: Path,
    target: str,
    files: Mapping[str, bytes],
    entry: Entry,
    config: dict[str, Any] | None,
    backup: Path,
) -> None:
    entry = replace(entry, files={name: checksum(content) for name, content in files.items()})
    with editing(figures_dir) as published:
        uses = {other: known or published.results_of(other) for other, known in entry.uses.items()}
        entry, before = replace(entry, uses=uses), published.figures.get(target)
        if before and (
            (before.results, before.uses) != (entry.results, entry.uses)
            or (not before.results and changes(target, published.config_of(target), config))
        ):
            keep_figure(figures_dir, published, target, backup)
        keep_edited(figures_dir, before, files, backup)
        for name, content in files.items():
            write_whole(figures_dir / name, content)
        if before:
            # A companion figure that is no longer drawn must not linger beside the new results.
            for name in _intact(figures_dir, before).keys() - files.keys():
                (figures_dir / name).unlink()
        published.add(target, entry, config)


def restore(backup: Path, figures_dir: Path, new_backup: Path) -> list[str]:
    """Publish again what `publish` kept aside. Returns the targets."""
    kept = manifest.read(backup)
    if not kept.figures:
        raise UserError(f"{backup} holds no figures to restore")
    for target, entry in kept.figures.items():
        files = _intact(backup, entry)
        publish(figures_dir, target, files, entry, kept.config_of(target), new_backup)
    return list(kept.figures)


def changes(target: str, old: dict[str, Any] | None, new: dict[str, Any] | None) -> list[str]:
    """How the experiment behind a figure differs between two configs."""
    if not old or not new:
        return []
    found = [
        f"{key} was {'null' if old[key] is None else old[key]}"
        for key in ("seed", "trials", "sigma_x")
        if old[key] != new[key]
    ]
    if old["defaults"] != new["defaults"]:
        found.append("other defaults")
    figures = [config["figures"].get(target, {}) for config in (old, new)]
    if any(figures[0].get(key) != figures[1].get(key) for key in ("sweeps", "trials", "matrices")):
        found.append("other sweeps")
    return found


def keep_edited(
    figures_dir: Path, before: Entry | None, files: Mapping[str, bytes], backup: Path
) -> None:
    """Copy aside whatever is about to be overwritten and was not written by bhtbp."""
    for name, content in files.items():
        if (figures_dir / name).is_file():
            present = (figures_dir / name).read_bytes()
            if present != content and checksum(present) != (before and before.files.get(name)):
                write_whole(backup / name, present)


def keep_figure(figures_dir: Path, published: Manifest, target: str, backup: Path) -> None:
    entry, kept = published.figures[target], manifest.read(backup)
    files = _intact(figures_dir, entry)
    for name, content in files.items():
        write_whole(backup / name, content)
    kept.add(target, entry, published.config_of(target))
    kept.write(backup)


def _intact(folder: Path, entry: Entry) -> dict[str, bytes]:
    """A manifest can be edited, so a name that leads out of the folder does not count."""
    names = entry.files.keys() - entry.altered(folder)
    inside = (name for name in names if not Path(name).is_absolute() and ".." not in name)
    return {name: (folder / name).read_bytes() for name in sorted(inside)}


def _mark_outdated(figures_dir: Path, published: Manifest) -> None:
    for target, entry in published.figures.items():
        outdated = tuple(t for t, then in entry.uses.items() if published.results_of(t) != then)
        if not outdated and not entry.outdated:
            continue
        banner = _BANNER.format(", ".join(outdated)).encode() if outdated else b""
        pages = {
            name: banner + _ANY_BANNER.sub(b"", content)
            for name, content in _intact(figures_dir, entry).items()
            if name.endswith(".md")
        }
        for name, content in pages.items():
            write_whole(figures_dir / name, content)
        files = entry.files | {name: checksum(content) for name, content in pages.items()}
        published.figures[target] = replace(entry, files=files, outdated=outdated)
