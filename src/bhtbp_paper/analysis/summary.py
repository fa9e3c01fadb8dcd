"""From cached trials to a figure's CSVs: its points, its trials and, kept apart, its timings."""

import csv
import gzip
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from bhtbp_paper import intervals
from bhtbp_paper.cache import TaskFolder
from bhtbp_paper.errors import UserError

Row = dict[str, Any]


def summarise(spec: dict[str, Any], cache_dir: Path, out: Path) -> None:
    points, trials, timings, details = [], [], [], []
    for point in spec["points"]:
        labels = {k: math.inf if v is None else v for k, v in point["labels"].items()}
        records = _records(point, cache_dir)
        points += [labels | row for row in _points(records, spec["metrics"])]
        for trial, record in enumerate(records):
            row = labels | {"trial": trial}
            trials.append(row | record["scores"])
            timings.append(row | {"seconds": record["seconds"]})
            entries = zip(*record.get("detail", []), strict=True)
            details += [row | {"place": place, "value": value} for place, value in entries]

    name = spec["name"]
    _write(out / f"{name}.csv", points)
    _write(out / "trials" / f"{name}.csv.gz", trials)
    _write(out / "details" / f"{name}.csv.gz", details)
    if spec["timed"]:
        _write(out / "timings" / f"{name}.csv.gz", timings)


def _records(point: dict[str, Any], cache_dir: Path) -> list[Row]:
    folder = TaskFolder(cache_dir / point["directory"])
    if folder.gaps(range(point["trials"])):
        place = (folder.damaged or [folder.path])[0]
        raise UserError(f"{place} is damaged or incomplete; run the same command again")
    records = folder.records()
    if point["readout"] not in records[0]:
        raise UserError(
            f"config key solvers.{point['labels']['solver']}.readout: the solver returns "
            f"{sorted(records[0])}, not {point['readout']!r}"
        )
    return [records[trial][point["readout"]] for trial in range(point["trials"])]


def _points(records: list[Row], metrics: Iterable[str]) -> Iterable[Row]:
    for metric in metrics:
        if metric in records[0]["scores"]:  # only sampled BP has an entropy
            values = np.array([record["scores"][metric] for record in records], float)
            estimate = (
                intervals.proportion(values) if metric == "success" else intervals.mean(values)
            )
            yield {
                "metric": metric,
                **estimate._asdict(),
                "trials": len(records),
                "not_converged": sum(not record["scores"]["converged"] for record in records),
            }


def _write(path: Path, rows: list[Row]) -> None:
    if not rows:
        return
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list({key: 0 for row in rows for key in row}), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _cell(key, value) for key, value in row.items()} for row in rows)
    content = text.getvalue().encode()
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def _cell(column: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    if math.isnan(value):
        return ""
    return f"{value:.10g}" if column in ("rate", "q", "x_min", "snr_db") else f"{value:.6g}"
