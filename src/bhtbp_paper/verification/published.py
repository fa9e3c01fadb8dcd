"""A figure's published trials, sorted into the points that its config asks for."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bhtbp_paper.analysis.results import SETTING
from bhtbp_paper.config.axes import NUMERIC
from bhtbp_paper.planning.tasks import Point

KEYS = ["solver", *SETTING]
Label = tuple[str, ...]


class Disagreement(Exception):
    """What is published is not what it should be."""


@dataclass(frozen=True)
class PublishedPoint:
    point: Point
    trials: pd.DataFrame

    def scores(self, trial: int) -> dict[str, float]:
        row = self.trials.iloc[trial].drop([*KEYS, "trial", "matrices"])
        return {str(name): float(value) for name, value in row.dropna().items()}


def label(values: Iterable[Any]) -> Label:
    """Of values in the order of KEYS, to the digits that a CSV keeps."""
    return tuple(
        f"{math.inf if value is None else float(value):.10g}" if key in NUMERIC else value
        for key, value in zip(KEYS, values, strict=True)
    )


def label_of(point: Point) -> Label:
    return label([point.solver, *(point.values[axis] for axis in SETTING)])


def in_words(own: Label) -> str:
    setting = (f"{key}={value}" for key, value in zip(SETTING, own[1:], strict=True) if value)
    return f"{own[0]} at {', '.join(setting)}"


def by_point(frame: pd.DataFrame) -> dict[Label, pd.DataFrame]:
    return {label(key): rows for key, rows in frame.groupby(KEYS, sort=False, dropna=False)}


def matched(points: list[Point], trials: pd.DataFrame) -> Iterator[PublishedPoint]:
    """Each trial that the config asks for must be there once, and no other."""
    found = by_point(trials)
    for point in points:
        rows = found.pop(label_of(point), trials[:0])
        if rows["trial"].tolist() != list(range(point.trials)):
            raise Disagreement(
                f"{in_words(label_of(point))} should have trials 0 to {point.trials - 1}, "
                f"once each and in order, and has {len(rows)} rows"
            )
        yield PublishedPoint(point, rows)
    if found:
        raise Disagreement(f"{in_words(next(iter(found)))} has trials, but is not in the config")
