"""Redraw every figure, table and verdict from the published CSVs, each under its own config."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from bhtbp_paper.analysis.specs import PageSpec
from bhtbp_paper.base import machine
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.base.files import checksum, write_whole
from bhtbp_paper.config import plots
from bhtbp_paper.config.checking import resolve
from bhtbp_paper.config.entries import Config
from bhtbp_paper.planning import pages
from bhtbp_paper.store import artifacts, layout, manifest, publishing
from bhtbp_paper.workflow import notices
from bhtbp_paper.workflow.run import new_backup


def redraw(figures_dir: Path) -> None:
    configs = published_configs(figures_dir)
    # The slow ones, which judge the claims, come last in the config and start first here.
    targets = sorted(configs, key=lambda target: -list(configs[target].figures).index(target))
    jobs = [(configs[t].figures[t].plot, page_spec(t, configs), figures_dir) for t in targets]
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(machine.cpu_slots(), len(jobs)), spawn) as pool:
        drawn = dict(zip(targets, pool.map(draw, *zip(*jobs, strict=True)), strict=True))

    backup = new_backup(Path(configs[targets[0]].cache_dir))
    with publishing.editing(figures_dir) as published:
        for target, files in drawn.items():
            entry = published.figures[target]
            uses = {other: published.results_of(other) for other in entry.uses}
            if uses != entry.uses:
                publishing.keep_figure(figures_dir, published, target, backup)
            publishing.keep_edited(figures_dir, entry, files, backup)
            for name, content in files.items():
                write_whole(figures_dir / name, content)
            listed = entry.files | {name: checksum(content) for name, content in files.items()}
            redrawn = entry.redrawn or listed != entry.files
            published.figures[target] = replace(entry, files=listed, uses=uses, redrawn=redrawn)
    for line in notices.replaced(figures_dir, backup):
        print(line)
    print(f"redrew {sum(map(len, drawn.values()))} files in {figures_dir}")


def published_configs(figures_dir: Path) -> dict[str, Config]:
    """For each published figure, the config that made it."""
    published = manifest.read(figures_dir)
    if not published.figures:
        raise UserError(f"{figures_dir} has no {layout.MANIFEST} that lists figures")
    if lost := [target for target in published.figures if published.config_of(target) is None]:
        raise UserError(
            f"{figures_dir} holds figures of several runs, and its manifest of format 1 kept only "
            f"the last run's config; run {', '.join(lost)} again"
        )
    resolved = {key: resolve(plain) for key, plain in published.configs.items()}
    return {target: resolved[entry.config or ""] for target, entry in published.figures.items()}


def page_spec(target: str, configs: dict[str, Config]) -> PageSpec:
    sources = [other for other in configs[target].sources_of(target) if other in configs]
    return pages.spec(configs[target], target, {other: configs[other] for other in sources})


def draw(plot: str, spec: PageSpec, figures_dir: Path) -> dict[str, bytes]:
    from bhtbp_paper.plots.page import Page  # only the processes that draw need matplotlib

    module, function = plots.location(plot)
    with tempfile.TemporaryDirectory() as folder:
        getattr(import_module(module), function)(Page(spec, [figures_dir], Path(folder)))
        return artifacts.files_in(Path(folder))
