"""Make a summary or a figure's drawings in the cache."""

from importlib import import_module
from pathlib import Path

from bhtbp_paper.analysis.specs import PageSpec, SummarySpec
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.base.records import from_plain
from bhtbp_paper.planning.records import ArtifactJob
from bhtbp_paper.store import artifacts
from bhtbp_paper.worker.importing import Importer


def summarise(job: ArtifactJob) -> None:
    function = getattr(Importer().load(job.module, job.code), job.function)
    with artifacts.create(Path(job.cache_dir, job.path)) as folder:
        function(from_plain(SummarySpec, job.spec), Path(job.cache_dir), folder)


def render(job: ArtifactJob) -> None:
    function = getattr(Importer().load(job.module, job.code), job.function)
    summaries = [Path(job.cache_dir, path) for path in job.inputs]
    if damaged := [path for path in summaries if not artifacts.is_sound(path)]:
        raise UserError(f"{damaged[0]} is damaged; run the same command again")
    with artifacts.create(Path(job.cache_dir, job.path)) as folder:
        page = import_module("bhtbp_paper.plots.page").Page
        function(page(from_plain(PageSpec, job.spec), summaries, folder))
