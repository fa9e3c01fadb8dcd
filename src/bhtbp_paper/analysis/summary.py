"""From cached trials to a figure's CSVs: its points, its trials and, kept apart, its timings."""

import csv
import gzip
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bhtbp.problem import Array
from bhtbp_paper.analysis import intervals
from bhtbp_paper.analysis.specs import PointSpec, SummarySpec
from bhtbp_paper.base import text
from bhtbp_paper.base.errors import UserError
from bhtbp_paper.config.axes import NUMERIC, SOURCES
from bhtbp_paper.store import layout
from bhtbp_paper.store.batches import TaskFolder

Row = dict[str, Any]

_PROPORTIONS = ("success", "converged", "watched_by_map")


def summarise(spec: SummarySpec, cache_dir: Path, out: Path) -> None:
    points, trials, timings, details = [], [], [], []
    for point in spec.points:
        labels = {k: math.inf if v is None else v for k, v in point.labels.items()}
        labels["matrices"] = point.matrices
        records = _records(point, cache_dir)
        scores = {
            name: np.array([record["scores"][name] for record in records], float)
            for name in records[0]["scores"]
        }
        points += [labels | row for row in point_rows(scores, spec.metrics, point.matrices)]
        for trial, record in enumerate(records):
            row = labels | {"trial": trial}
            trials.append(row | record["scores"])
            timings.append(row | {"seconds": record["seconds"]})
            entries = zip(*record.get("detail", []), strict=True)
            details += [row | {"place": place, "value": value} for place, value in entries]

    # These columns come last, and only in a figure that needs them.
    optional = {axis: any(p.labels[axis] for p in spec.points) for axis in SOURCES}
    optional["matrices"] = any(point.matrices > 1 for point in spec.points)
    tables = {layout.POINTS: points, layout.TRIALS: trials, layout.DETAILS: details}
    tables |= {layout.TIMINGS: timings if spec.timed else [], layout.PICTURES: _pictures(spec)}
    for pattern, rows in tables.items():
        columns = list({key: None for row in rows for key in row})
        if pattern == layout.DETAILS and spec.has_details and not rows:
            columns = [*spec.points[0].labels, "trial", "place", "value"]
        if columns:
            columns.sort(key=optional.__contains__)
            kept = [c for c in columns if optional.get(c, True) or pattern == layout.PICTURES]
            _write(out / pattern.format(spec.name), kept, rows)


def _records(point: PointSpec, cache_dir: Path) -> list[Row]:
    folder = TaskFolder(cache_dir / point.directory)
    if folder.gaps(range(point.trials)):
        place = (folder.damaged or [folder.path])[0]
        raise UserError(f"{place} is damaged or incomplete; run the same command again")
    records = folder.records()
    if point.readout not in records[0]:
        raise UserError(
            f"config key solvers.{point.labels['solver']}.readout: the solver returns "
            f"{sorted(records[0])}, not {point.readout!r}"
        )
    return [records[trial][point.readout] for trial in range(point.trials)]


def point_rows(scores: Mapping[str, Array], metrics: Iterable[str], matrices: int) -> Iterator[Row]:
    """From each score's values over the trials of one point."""
    for metric in metrics:
        if metric in scores:  # only sampled BP has an entropy
            estimate = intervals.proportion if metric in _PROPORTIONS else intervals.mean
            yield {
                "metric": metric,
                **estimate(scores[metric], matrices)._asdict(),
                "trials": len(scores[metric]),
                "not_converged": int(np.sum(scores["converged"] == 0)),
            }


def _pictures(spec: SummarySpec) -> list[Row]:
    """A user's images as the trials saw them, so that a redraw does not need the files."""
    sizes = {(p.labels["signal"], p.labels["n"]) for p in spec.points}
    rows = []
    for signal, n in sorted(size for size in sizes if size[0] in spec.pictures):
        from bhtbp_paper.base import pictures  # slow to import, and seldom needed

        levels = pictures.decoded(Path(spec.pictures[signal]).read_bytes(), n).ravel().tolist()
        rows += [{"signal": signal, "n": n, "value": repr(level)} for level in levels]
    return rows


def _write(path: Path, columns: list[str], rows: list[Row]) -> None:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(key, row.get(key, "")) for key in columns] for row in rows)
    content = file.getvalue().encode()
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def _cell(column: str, value: Any) -> Any:
    if column in SOURCES:
        return text.csv_cell(value)
    if not isinstance(value, float):
        return value
    if math.isnan(value):
        return ""
    return f"{value:.10g}" if column in NUMERIC else f"{value:.6g}"
