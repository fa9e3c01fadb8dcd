"""Read access to summaries, in the cache or as published. Plots and claims see nothing else."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bhtbp.problem import Array
from bhtbp_paper.analysis.specs import Dataset
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.config.axes import AXES, SOURCES
from bhtbp_paper.store import layout

SETTING = list(AXES)


class NotRunError(LookupError):
    """The results do not hold the setting that was asked for."""


class Results:
    def __init__(self, datasets: Mapping[str, Dataset], folders: Sequence[Path]) -> None:
        self._datasets, self._folders = datasets, folders
        self._read: dict[str, pd.DataFrame] = {}

    def points(self, target: str) -> pd.DataFrame:
        return self._table(target, layout.POINTS)

    def trials(self, target: str) -> pd.DataFrame:
        return self._table(target, layout.TRIALS)

    def timings(self, target: str) -> pd.DataFrame:
        return self._table(target, layout.TIMINGS)

    def details(self, target: str) -> pd.DataFrame:
        return self._table(target, layout.DETAILS)

    def pictures(self, target: str) -> pd.DataFrame:
        return self._table(target, layout.PICTURES)

    def dataset(self, target: str) -> Dataset:
        if target not in self._datasets:
            raise NotRunError(target)
        return self._datasets[target]

    def _table(self, target: str, pattern: str) -> pd.DataFrame:
        name = pattern.format(self.dataset(target).name)
        if name not in self._read:
            path = next((f / name for f in self._folders if (f / name).is_file()), None)
            if path is None:
                raise UserError(f"{name} is missing from {self._folders[0]}")
            self._read[name] = _read(path)
        return self._read[name]


def _read(path: Path) -> pd.DataFrame:
    """With the optional columns filled in."""
    names = dict.fromkeys(["solver", "variant", *SOURCES], str)  # a solver may well be called "NA"
    frame = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=names)
    for axis in SOURCES:
        frame[axis] = frame[axis].fillna("").str.removeprefix("'") if axis in frame else ""
    return frame if "matrices" in frame else frame.assign(matrices=1)


def select(frame: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows whose columns have these values; a list or tuple allows any of its values."""
    keep = np.ones(len(frame), bool)
    for column, value in wanted.items():
        keep &= frame[column].isin(value if isinstance(value, list | tuple) else [value]).to_numpy()
    return frame[keep]


def by_trial(frame: pd.DataFrame, score: str, along: str) -> tuple[Array, Array]:
    """The values of `along` in order, and a (trials, values) table of `score`."""
    if frame.empty or frame.duplicated(["trial", along]).any():
        raise NotRunError(f"no single curve of {score} along {along}")
    table = frame.pivot(index="trial", columns=along, values=score).dropna()
    return table.columns.to_numpy(), table.to_numpy(float)
