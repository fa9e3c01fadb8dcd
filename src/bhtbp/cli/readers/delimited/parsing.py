"""A table from text: its layout from the first lines, then its values."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bhtbp.cli.readers.delimited import cells, counters
from bhtbp.cli.readers.delimited.body import Body
from bhtbp.cli.readers.delimited.cells import Row
from bhtbp.cli.readers.delimited.layout import has_data, layout
from bhtbp.cli.readers.scanner import EMPTY, NUMBER
from bhtbp.cli.readers.table import Table, Wanted
from bhtbp.cli.readers.text import Block, Line
from bhtbp.problem import Array

_FEWEST_LINES = 3  # from which the layout is told, however long they are
_MOST_TITLES = 2**16
_COORDINATES = [{"i", "j"}, {"row", "col"}, {"row", "column"}]


def reader_for(file_name: str) -> Callable[[Iterator[Block], Wanted], Table]:
    """MATLAB's and Octave's -ascii files never have an index."""
    return partial(
        read, may_count=not file_name.endswith(".mat"), is_market=file_name.endswith(".mtx")
    )


def read(
    text: Iterator[Block], wanted: Wanted, may_count: bool = True, is_market: bool = False
) -> Table:
    delimiter, rows, rest = _first_rows(text, wanted.decimal)
    header, roles, rows = layout(rows, wanted.name)
    body = Body(delimiter, roles, wanted.decimal)
    body.add_rows(rows)
    if rest:
        body.add_block(rest)
    for block in text:
        body.add_block(block)
    values = body.values()
    if delimiter == "," and wanted.decimal is None and header is None:
        _refuse_split_decimals(rows)
    _refuse_coordinates(values, header, is_market)

    names = header and [header[column] for column in np.flatnonzero(roles == NUMBER)]
    table = Table(values, names, body.texts)
    if wanted.name is not None or not may_count:
        return table
    if header is None and "".join(rows[0].cells).isdigit():
        table = counters.without_counting_row(table, wanted)
    starts_with_numbers = roles[roles != EMPTY][0] == NUMBER
    return counters.without_index(table, wanted) if starts_with_numbers else table


def _first_rows(text: Iterator[Block], decimal: str | None) -> tuple[str, list[Row], Block | None]:
    """The delimiter, enough rows to show the layout, and what is left of their last block."""
    lines: list[Line] = []
    delimiter, rows = ";", []
    for block in text:
        more, rest = list(cells.content(block)), None
        if lines and len(lines) < _FEWEST_LINES < len(more):
            start = more[_FEWEST_LINES].number
            more, rest = more[:_FEWEST_LINES], block.text.split("\n", start - block.first_line)[-1]
        lines += more
        if len(lines) > _MOST_TITLES:
            break
        if lines:
            delimiter = cells.delimiter([line.text for line in lines], decimal)
            rows = list(cells.split(lines, delimiter))
        if rest:
            return delimiter, rows, Block(start, rest)
        if len(rows) >= _FEWEST_LINES and (
            has_data(rows) or any(map(cells.is_number, rows[-1][1]))
        ):
            break
    else:
        return delimiter, rows, None
    if len(rows) < len(lines):
        raise ValueError(f"its first {_MOST_TITLES:,} lines hold no numbers")
    return delimiter, rows, None


def _refuse_split_decimals(rows: list[Row]) -> None:
    """1,5 above -2,25 is one column with decimal commas, or two columns of integers."""
    if all(len(own) == 2 and cells.DECIMAL_COMMA.fullmatch(",".join(own)) for _, own in rows):
        raise ValueError(
            f"{','.join(rows[0].cells)!r} in line {rows[0].line} may be one number or two; "
            "say --decimal comma for one, or --decimal point for two"
        )


def _refuse_coordinates(values: Array, header: list[str] | None, is_market: bool) -> None:
    """A list of row, column and value, perhaps below a line of sizes, is not the matrix itself."""
    if values.shape[1] != 3 or len(values) < 2:
        return
    places, (m, n, count) = values[:, :2].real, values[0].real
    if np.any(places != np.round(places)) or places.min() < 0:
        return
    is_headed = {heading.lower() for heading in (header or [])[-3:-1]} in _COORDINATES
    has_sizes = count == len(values) - 1 and bool(np.all(places[1:] <= (m, n)))
    is_distinct = (is_market or is_headed or has_sizes) and (
        len(np.unique(places[1:], axis=0)) == len(values) - 1
    )
    if is_market or (is_distinct and (is_headed or header is None)):
        raise ValueError(
            "it looks like a list of row, column and value; start it with the line '%%MatrixMarket "
            "matrix coordinate real general' and its sizes, or save a true table as .npy"
        )
