"""All that is checked of one published figure."""

import random
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bhtbp_paper.analysis.results import Results
from bhtbp_paper.config.entries import Config
from bhtbp_paper.planning.tasks import TaskBuilder
from bhtbp_paper.store import layout
from bhtbp_paper.store.manifest import Entry
from bhtbp_paper.verification import derived, recomputed, sample
from bhtbp_paper.verification.published import Disagreement, PublishedPoint, matched
from bhtbp_paper.worker.trials import Trials
from bhtbp_paper.workflow import redraw

_TABLES = ("report.verdicts", "tables.thresholds")  # the plots whose CSVs follow from trials


@dataclass(frozen=True)
class Request:
    figures_dir: Path
    seed: int
    seconds: float  # of trials for each figure


def check(target: str, entry: Entry, request: Request) -> list[str]:
    """Says what agreed, or raises Disagreement."""
    folder = request.figures_dir
    if altered := entry.altered(folder):
        raise Disagreement(f"{altered[0]} is missing, or has changed since it was published")
    if entry.outdated:
        raise Disagreement(f"it was made from other results of {', '.join(entry.outdated)}")
    configs = _configs(folder)
    figure, spec = configs[target].figures[target], redraw.page_spec(target, configs)
    agreed = [f"{len(entry.files)} files intact"]
    if figure.sweeps:
        results, builder = Results(spec.datasets, [folder]), TaskBuilder(configs[target])
        published = list(matched(builder.points(target), results.trials(target)))
        if layout.POINTS.format(figure.name) in entry.files and figure.metrics:
            derived.check_points(published, results.points(target), list(figure.metrics))
            agreed.append(f"{len(published):,} points follow from the trials")
        rng = random.Random(f"{request.seed} {target}")
        chosen = list(sample.choose(published, request.seconds, rng))
        agreed.append(_recomputed(chosen, Trials(builder.code, verify=False)))
    if figure.plot in _TABLES:
        for name, content in redraw.draw(figure.plot, spec, folder).items():
            if name.endswith(".csv") and name in entry.files:
                rows = derived.check_table(name, (folder / name).read_bytes(), content)
                agreed.append(f"the {rows:,} rows of {name} follow from the trials")
    return agreed


def _recomputed(chosen: list[tuple[PublishedPoint, int]], trials: Trials) -> str:
    kinds = Counter(recomputed.agreement(own, trial, trials) for own, trial in chosen)
    agreement = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    return f"recomputed trials agree, {agreement}"


@cache
def _configs(figures_dir: Path) -> dict[str, Config]:
    return redraw.published_configs(figures_dir)
