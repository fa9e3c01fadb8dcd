"""Read access to summaries, in the cache or as published. Plots and claims see nothing else."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bhtbp.problem import Array
from bhtbp_paper.errors import UserError

SETTING = ["variant", "n", "rate", "q", "x_min", "snr_db", "n_d", "column_weight"]


class NotRunError(LookupError):
    """The results do not hold the setting that was asked for."""


class Results:
    def __init__(self, names: Mapping[str, str], folders: Sequence[Path]) -> None:
        self._names, self._folders = names, folders
        self._read: dict[str, pd.DataFrame] = {}

    def points(self, target: str) -> pd.DataFrame:
        return self._table(target, "{}.csv")

    def trials(self, target: str) -> pd.DataFrame:
        return self._table(target, "trials/{}.csv.gz")

    def timings(self, target: str) -> pd.DataFrame:
        return self._table(target, "timings/{}.csv.gz")

    def details(self, target: str) -> pd.DataFrame:
        return self._table(target, "details/{}.csv.gz")

    def _table(self, target: str, pattern: str) -> pd.DataFrame:
        if target not in self._names:
            raise NotRunError(target)
        name = pattern.format(self._names[target])
        if name not in self._read:
            path = next((f / name for f in self._folders if (f / name).is_file()), None)
            if path is None:
                raise UserError(f"{name} is missing from {self._folders[0]}")
            # A solver may well be called "NA".
            self._read[name] = pd.read_csv(path, keep_default_na=False, na_values=[""])
        return self._read[name]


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
