"""Numbers that are no data: an index column, and a header that merely counts the columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bhtbp.cli.readers.table import Table, Wanted
from bhtbp.problem import Array

_UNNAMED = re.compile(r"|unnamed: 0", re.I)
_INDEX_NAME = re.compile(r"#|id|idx|index", re.I)
_AMBIGUOUS_NAME = re.compile(r"no\.?|nr\.?|row|sample", re.I)
_SURE_COUNT = 5  # a column that counts 0, 1, 2, … or 1, 2, 3, … this far is no coincidence


class _Index(Sequence[str]):
    """Numbers as names, which are only spelled out if they are needed."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __len__(self) -> int:
        return self._values.size

    def __getitem__(self, place: Any) -> Any:
        return f"{self._values[place]:.17g}"


def counts(values: Array) -> bool:
    return values.size > 0 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def without_counting_row(table: Table, wanted: Wanted) -> Table:
    """For a table that has no header, and whose first row is written in plain digits."""
    values, height = table.values, wanted.height
    if len(values) < 2 or not counts(values[0]):
        return table
    one_too_many = height is not None and len(values) == height + 1 and values[0, 0] == 0
    if one_too_many or (height is None and values.shape[1] >= _SURE_COUNT):
        notes = [*table.notes, "took its first row, which counts, for a header"]
        return Table(values[1:], None, [names[1:] for names in table.row_names], notes)
    return table


def without_index(table: Table, wanted: Wanted) -> Table:
    """For a table whose first column is one of numbers."""
    values, names = table.values, table.column_names
    is_one_signal = len(values) == 1 and wanted.height == values.shape[1]
    if values.shape[1] == 1 or is_one_signal or np.any(values[:, 0].imag):
        return table
    first, heading = values[:, 0].real, names[0] if names else None
    if not ((counts(first) and first.size >= _SURE_COUNT) or _is_index(first, heading, wanted)):
        return table
    note = f"took its first column{f', {heading!r},' if heading else ''} for an index"
    return replace(
        table,
        values=values[:, 1:],
        column_names=names and names[1:],
        row_names=[*table.row_names, _Index(first.copy())],
        notes=table.notes if heading == "" else [*table.notes, note],
    )


def _is_index(values: Array, heading: str | None, wanted: Wanted) -> bool:
    """A heading is never enough: the values must look the part."""
    if heading is None:
        return False
    is_whole = bool(np.all((values >= 0) & (values == np.round(values))))
    is_rising = bool(np.all(np.diff(values) > 0))
    if _UNNAMED.fullmatch(heading):
        return is_whole or is_rising
    if not is_whole or np.unique(values).size < values.size:
        return False
    if _INDEX_NAME.fullmatch(heading):
        return True
    if not _AMBIGUOUS_NAME.fullmatch(heading):
        return False
    if wanted.phi is None:
        return True
    is_even = values.size < 2 or np.ptp(np.diff(np.sort(values))) == 0
    return is_even or any(set(names) == set(_Index(values)) for names in wanted.phi.row_names)
