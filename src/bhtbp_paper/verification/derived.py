"""Points, tables and verdicts must follow from the published trials."""

import csv
import io
import math
from collections.abc import Sequence
from itertools import zip_longest

import pandas as pd

from bhtbp_paper.analysis.summary import point_rows
from bhtbp_paper.verification.published import (
    Disagreement,
    PublishedPoint,
    by_point,
    in_words,
    label_of,
)

_ROUNDING = 1e-4  # the trials were published to six digits
_COLUMNS = ("value", "low", "high", "trials", "not_converged")


def check_points(
    published: Sequence[PublishedPoint], points: pd.DataFrame, metrics: list[str]
) -> None:
    stated = by_point(points)
    for own in published:
        name, trials = label_of(own.point), own.trials
        scores = {m: trials[m].to_numpy(float) for m in {*metrics, "converged"} if m in trials}
        held = {m: values for m, values in scores.items() if not pd.isna(values).all()}
        draws = min(own.point.task.spec.setting.matrices, own.point.trials)
        expected = list(point_rows(held, metrics, draws))
        rows = stated.pop(name, points[:0]).to_dict("records")
        if [row["metric"] for row in rows] != [row["metric"] for row in expected]:
            raise Disagreement(f"{in_words(name)} does not have one point for each metric")
        for row, due in zip(rows, expected, strict=True):
            for column in _COLUMNS:
                if not _is_close(float(row[column]), due[column]):
                    raise Disagreement(
                        f"{in_words(name)}: `{column}` of {row['metric']} is {row[column]:g}, "
                        f"but its trials give {due[column]:g}"
                    )
    if stated:
        raise Disagreement(f"{in_words(next(iter(stated)))} has a point, but no trials")


def check_table(name: str, published: bytes, derived: bytes) -> int:
    """Of a CSV. Returns the number of rows."""
    tables = [list(csv.reader(io.StringIO(own.decode()))) for own in (published, derived)]
    for line, (stated, due) in enumerate(zip_longest(*tables, fillvalue=[]), start=1):
        for ours, theirs in zip_longest(stated, due, fillvalue="nothing"):
            if not _is_same_cell(ours, theirs):
                raise Disagreement(
                    f"line {line} of {name} has {ours!r}, but the trials give {theirs!r}"
                )
    return len(tables[0]) - 1


def _is_same_cell(first: str, second: str) -> bool:
    try:
        return first == second or _is_close(float(first), float(second))
    except ValueError:
        return False


def _is_close(first: float, second: float) -> bool:
    both_empty = math.isnan(first) and math.isnan(second)
    return both_empty or math.isclose(first, second, rel_tol=_ROUNDING)
