"""Redraw every figure, table and verdict from the published CSVs, without a trial or a cache."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

from bhtbp_paper import machine, manifest
from bhtbp_paper.config import resolve
from bhtbp_paper.errors import UserError
from bhtbp_paper.plan import Plan, Step


def redraw(figures_dir: Path) -> None:
    published = manifest.read(figures_dir)
    if not published["figures"]:
        raise UserError(f"{figures_dir} has no {manifest.NAME} that can be read")
    plan = Plan(resolve(published["config"]))
    # The slow ones, which judge the claims, come last in the config and start first here.
    steps = {t: step for t, step in reversed(plan.renders.items()) if t in published["figures"]}
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(machine.cpu_slots(), len(steps)), spawn) as pool:
        drawn = list(pool.map(_draw, steps.values(), [figures_dir] * len(steps)))
    manifest.replace_drawings(figures_dir, dict(zip(steps, drawn, strict=True)))
    print(f"redrew {sum(map(len, drawn))} files in {figures_dir}")


def _draw(step: Step, figures_dir: Path) -> dict[str, bytes]:
    from bhtbp_paper.page import Page  # only the processes that draw need matplotlib

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        getattr(import_module(step.module), step.function)(Page(step.spec, [figures_dir], out))
        files = (file for file in out.rglob("*") if file.is_file())
        return {file.relative_to(out).as_posix(): file.read_bytes() for file in files}
