"""All that is checked of one published figure."""

import random
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bhtbp_paper.analysis.results import Results
from bhtbp_paper.planning import pages
from bhtbp_paper.planning.fingerprint import Code, differences
from bhtbp_paper.planning.tasks import TaskBuilder
from bhtbp_paper.verification import derived, recomputed, sample
from bhtbp_paper.verification.published import Disagreement, PublishedPoint, matched
from bhtbp_paper.worker.trials import Trials
from bhtbp_paper.workflow.published import Published

_TEXT = (".csv", ".md", ".tex")


@dataclass(frozen=True)
class Request:
    figures_dir: Path
    seed: int
    seconds: float  # of trials for each figure


class Check:
    def __init__(self, target: str, request: Request) -> None:
        self._target, self._request = target, request
        self._published = _published(request.figures_dir)
        self._config, self._entry = self._published.configs[target], self._published.entries[target]
        self._builder = TaskBuilder(self._config)
        self._points = self._builder.points(target)

    def other_code(self) -> str:
        """How today's code differs from that which made it, if it does."""
        drawer = pages.drawer(self._config, self._target, self._builder.finder)
        code: list[Code] = [drawer.code, *self._builder.code.values()]
        return differences(code, self._entry.modules, self._entry.libraries)

    def agreements(self) -> list[str]:
        """Says what agreed, or raises Disagreement."""
        return [self._files(), *(self._trials() if self._points else []), *self._drawings()]

    def _files(self) -> str:
        entry, target = self._entry, self._target
        due = pages.files(self._config, target)
        if self.other_code():  # which may have drawn other companions
            due = [due[0], *pages.data_files(self._config, target)]
        if unlisted := [name for name in due if name not in entry.files]:
            raise Disagreement(f"{unlisted[0]} is missing from the manifest")
        if unlisted := [
            t for t in self._config.sources_of(target) if t not in self._published.entries
        ]:
            raise Disagreement(f"{unlisted[0]}, which it uses, is missing from the manifest")
        if altered := entry.altered(self._published.folder):
            raise Disagreement(f"{altered[0]} is missing, or has changed since it was published")
        sources = {t: self._published.entries[t].results for t in entry.uses}
        if outdated := entry.outdated or [t for t in sources if sources[t] != entry.uses[t]]:
            raise Disagreement(f"it was made from other results of {', '.join(outdated)}")
        return f"{len(entry.files)} files intact"

    def _trials(self) -> list[str]:
        target, figure, agreed = self._target, self._config.figures[self._target], []
        results = Results({target: pages.dataset(self._config, target)}, [self._published.folder])
        published = list(matched(self._points, results.trials(target)))
        if figure.metrics:
            derived.check_points(published, results.points(target), figure)
            agreed.append(f"{len(published):,} points follow from the trials")
        rng = random.Random(f"{self._request.seed} {target}")
        chosen = list(sample.choose(published, self._request.seconds, rng))
        return [*agreed, _recomputed(chosen, Trials(self._builder.code, verify=False))]

    def _drawings(self) -> list[str]:
        """Tables and text are always made again. A picture is if `redraw` has changed it, since it
        then did not come from the cache together with its data."""
        entry, data = self._entry, self._published.data_files(self._target)
        kinds = (*_TEXT, ".png") if entry.redrawn else _TEXT
        names = [name for name in entry.files if name.endswith(kinds) and name not in data]
        drawn = self._published.drawn(self._target) if names else {}
        for name in names:
            if name not in drawn:
                raise Disagreement(f"{name} does not come of its data")
            check = derived.check_picture if name.endswith(".png") else derived.check_text
            check(name, (self._published.folder / name).read_bytes(), drawn[name])
        return [f"{', '.join(names)} rebuilt from the data"] if names else []


def _recomputed(chosen: list[tuple[PublishedPoint, int]], trials: Trials) -> str:
    kinds = Counter(recomputed.agreement(own, trial, trials) for own, trial in chosen)
    agreement = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    return f"recomputed trials agree ({len(chosen)} in all, {agreement})"


_published = cache(Published)
