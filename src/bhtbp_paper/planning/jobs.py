"""Pack the batches that are still to do into jobs, to spare the time that starting Python takes."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from bhtbp_paper.base.errors import ConfigError
from bhtbp_paper.base.records import digest
from bhtbp_paper.config.axes import AXES
from bhtbp_paper.planning.plan import Plan
from bhtbp_paper.planning.records import Span, Task, TrialJob

MAX_BATCHES = 200_000
_SMALL = 0.15  # of `job_seconds`


@dataclass
class Pack:
    """Batches of one solver module, and the figures that need them."""

    targets: list[str]
    again: bool
    batches: list[tuple[Task, range]] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def tasks(self) -> list[Task]:
        return list({task.key: task for task, _ in self.batches}.values())

    @property
    def megabytes(self) -> int:
        return max(task.megabytes for task in self.tasks)

    @property
    def files(self) -> list[str]:
        """The user's code and data that it reads."""
        return sorted({file for task in self.tasks for file in task.files})

    @property
    def solvers(self) -> list[str]:
        return list(dict.fromkeys(task.solver for task in self.tasks))

    @cached_property
    def name(self) -> str:
        """figure/solver/settings, which ends in a hash of the job's batches."""
        settings = re.sub(r"[^\w.=+-]+", "_", "_".join(self._settings(brief=True)), flags=re.ASCII)
        contents = [(task.key, trials.start, trials.stop) for task, trials in self.batches]
        unique = digest([contents, self.again])[:8]
        return f"{_joined(self.targets)}/{_joined(self.solvers)}/{settings[:120]}.{unique}"

    @property
    def message(self) -> str:
        count = sum(len(trials) for _, trials in self.batches)
        settings = ", ".join(self._settings(brief=False))
        return f"{_joined(self.targets)}: {_joined(self.solvers)} at {settings}; {count:,} trials"

    def job(self, plan: Plan) -> TrialJob:
        used = {origin.code for task in self.tasks for origin in task.origins.values()}
        return TrialJob(
            plan.config.cache_dir,
            [Span(task.key, trials.start, trials.stop) for task, trials in self.batches],
            {task.key: task for task in self.tasks},
            {name: plan.code[name] for name in sorted(used)},
            self.again,
        )

    def _settings(self, brief: bool) -> Iterator[str]:
        for axis in AXES:
            values = list(dict.fromkeys(task.values[axis] for task in self.tasks))
            is_usual = len(values) == 1 and values[0] in ("prior", "ldpc")
            if is_usual or (axis in ("x_min", "n_d", "column_weight") and brief and not values[1:]):
                continue
            if isinstance(values[0], str):
                yield f"{axis}={_joined([Path(value).name for value in values])}"
            else:
                ends = sorted({float("inf") if value is None else value for value in values})
                yield f"{axis}={'..'.join(dict.fromkeys(f'{v:g}' for v in (ends[0], ends[-1])))}"


def pack(
    plan: Plan,
    targets: Collection[str],
    again: Collection[str],
    gaps: Callable[[Task, range], list[range]],
    seconds: Callable[[Task], float],
) -> list[Pack]:
    """The jobs behind `targets`. Those in `again` need all their trials, others their `gaps`."""
    limit = plan.config.job_seconds
    packs: dict[tuple[object, ...], list[Pack]] = defaultdict(list)
    count = itertools.count()
    for task, wanted, needing in _needs(plan, targets):
        forced, each = any(target in again for target in needing), seconds(task)
        size = max(1, int(min(plan.config.batch_size, limit / each)))
        own = packs[_kind(task, forced), *needing]
        for missing in [wanted] if forced else gaps(task, wanted):
            for first in missing[::size]:
                if next(count) == MAX_BATCHES:
                    raise ConfigError("trials", f"a run is limited to {MAX_BATCHES:,} batches")
                trials = range(first, min(first + size, missing.stop))
                if not own or own[-1].seconds + each * len(trials) > limit:
                    own.append(Pack(list(needing), forced))
                own[-1].batches.append((task, trials))
                own[-1].seconds += each * len(trials)
    return list(_merged(itertools.chain(*packs.values()), limit))


def _kind(task: Task, forced: bool) -> tuple[object, ...]:
    return task.spec.solver.module, task.origins["solver"].code, forced


def _needs(plan: Plan, targets: Collection[str]) -> Iterator[tuple[Task, range, tuple[str, ...]]]:
    """Each task's trials, cut wherever a figure's need ends, and the figures in need."""
    needs: dict[str, dict[str, int]] = defaultdict(dict)
    for target, points in plan.points.items():
        for point in points if target in targets else []:
            wanted = needs[point.task.key]
            wanted[target] = max(point.trials, wanted.get(target, 0))
    for key, wanted in needs.items():
        for start, stop in itertools.pairwise(sorted({0, *wanted.values()})):
            needing = tuple(target for target, count in wanted.items() if count >= stop)
            yield plan.tasks[key], range(start, stop), needing


def _merged(packs: Iterable[Pack], limit: float) -> Iterator[Pack]:
    """Small jobs of different figures share a process. Not so with a user's code or data, whose
    failure must hold up no other figure."""
    shared: dict[tuple[object, ...], Pack] = {}
    for small in packs:
        if small.seconds > _SMALL * limit or small.files:
            yield small
            continue
        kind = _kind(small.tasks[0], small.again)
        if kind in shared and shared[kind].seconds + small.seconds > limit:
            yield shared.pop(kind)
        joint = shared.setdefault(kind, Pack([], small.again))
        joint.targets += [target for target in small.targets if target not in joint.targets]
        joint.batches += small.batches
        joint.seconds += small.seconds
    yield from shared.values()


def _joined(names: list[str]) -> str:
    return "+".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2}more"])
