"""Copy a finished figure to `figures_dir`, and record in manifest.json where it came from."""

import fcntl
import json
import os
from pathlib import Path
from typing import Any

from bhtbp_paper import cache
from bhtbp_paper.errors import UserError
from bhtbp_paper.files import checksum, write_whole

FORMAT = 1
NAME = "manifest.json"


def read(figures_dir: Path) -> dict[str, Any]:
    """The manifest, or an empty one if there is none that can be read."""
    try:
        manifest = json.loads((figures_dir / NAME).read_bytes())
        version, _ = manifest["format"], manifest["figures"].keys()
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {"format": FORMAT, "figures": {}}
    if version != FORMAT:
        raise UserError(f"{figures_dir / NAME} has format {version}, which needs a newer bhtbp")
    return manifest


def is_published(figures_dir: Path, entry: dict[str, Any] | None, provenance: Any) -> bool:
    """Whether `entry` has this provenance, and its files are as they were published."""
    if entry is None or {**entry, "files": None} != {**provenance, "files": None}:
        return False
    return all(
        (figures_dir / name).is_file() and checksum((figures_dir / name).read_bytes()) == expected
        for name, expected in entry["files"].items()
    )


def publish(
    figures_dir: Path, target: str, products: list[Path], provenance: Any, config: Any
) -> None:
    sources: dict[str, Path] = {}
    files: dict[str, str] = {}
    for product in products:
        listed = cache.product_files(product)
        if listed is None:
            raise UserError(f"{product} is damaged; run the same command again to rebuild it")
        sources |= dict.fromkeys(listed, product)
        files |= listed

    figures_dir.mkdir(parents=True, exist_ok=True)
    lock = os.open(figures_dir, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)  # figures are published side by side
        entries = read(figures_dir)["figures"]
        for name, product in sources.items():
            write_whole(figures_dir / name, (product / name).read_bytes())
        _remove_outdated(figures_dir, entries.get(target, {}).get("files", {}), files)
        entries[target] = {**provenance, "files": files}
        manifest = {
            "format": FORMAT,
            "seed": config["seed"],
            "config": config,
            "figures": dict(sorted(entries.items())),
        }
        _write(figures_dir, manifest)
    finally:
        os.close(lock)


def replace_drawings(figures_dir: Path, drawings: dict[str, dict[str, bytes]]) -> None:
    """Store redrawn files, by target and name. An entry whose files change is marked as redrawn."""
    manifest = read(figures_dir)
    for target, files in drawings.items():
        entry = manifest["figures"][target]
        for name, content in files.items():
            write_whole(figures_dir / name, content)
            if entry["files"].get(name) != checksum(content):
                entry["files"][name], entry["redrawn"] = checksum(content), True
    _write(figures_dir, manifest)


def _write(figures_dir: Path, manifest: dict[str, Any]) -> None:
    write_whole(figures_dir / NAME, (json.dumps(manifest, indent=1) + "\n").encode())


def _remove_outdated(figures_dir: Path, before: dict[str, str], now: dict[str, str]) -> None:
    """A companion figure that is no longer drawn must not linger beside the new results."""
    for name in before.keys() - now.keys():
        path = (figures_dir / name).resolve()
        ours = path.is_relative_to(figures_dir.resolve()) and path.is_file()
        if ours and checksum(path.read_bytes()) == before[name]:
            path.unlink()
