"""A table of numbers from text, as people and spreadsheets save it.

Titles, a header, an index, comments and blank lines are set aside. Whatever could be read in two
ways, or might be a damaged value, is refused with its line number. docs/library.md has the rules.
"""

import codecs
import csv
import re
from typing import NamedTuple

import numpy as np

from bhtbp.problem import Array

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(rf"\(?[+-]?(?:{_UNSIGNED} ?[+-] ?)?{_UNSIGNED}[ij]\)?")
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0!?]+|-+|\?", re.IGNORECASE)
_STARTS_LIKE_A_NUMBER = re.compile(r"[(\[$€£<>~'=]*[+-]?[.,]?\d\S*")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_INDEX_NAME = re.compile(r"|#|id|idx|index|no\.?|nr\.?|row|sample|unnamed: 0", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
)
_SAMPLE = 50  # lines from which the delimiter is guessed
_SURE_COUNT = 5  # a column that counts 0, 1, 2, … or 1, 2, 3, … this far is no coincidence


class _Row(NamedTuple):
    line: int
    cells: list[str]


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16")
    elif b"\0" in content:
        raise ValueError("it is neither text nor a .npy, .npz or .mat file")
    else:
        # Only labels can hold other letters than ASCII, so a wrong guess changes no number.
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.translate(_TYPOGRAPHY)


def parse(text: str, decimal: str | None = None, height: int | None = None) -> Array:
    """`decimal` is "point", "comma", or None to tell from the text. `height` is the number of rows
    that the table should have, if that is known."""
    lines = [
        (number, line)
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip(' \t,;|"') and not re.match(r"\s*(%|#(?![A-Z/0]+[!?]|N/A)|sep=.\s*$)", line)
    ]
    if not lines:
        raise ValueError("the file holds no numbers")
    delimiter = _delimiter([line for _, line in lines], decimal)
    rows = [_Row(number, _cells(line, delimiter)) for number, line in lines]
    header, rows = _split_heading(rows)
    header, rows = _without_empty_columns(header, rows)
    header, rows = _without_labels(header, rows)
    table = _numbers(rows, decimal or _decimal(rows, delimiter))
    if delimiter == "," and decimal is None and len(header or []) != 2:
        _refuse_split_decimals(rows)
    return _without_counters(table, header, rows, height)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Told from the last lines, since the first may be titles."""
    sample = lines[-_SAMPLE:]
    data = [line for line in sample if not re.search(r"[^\W\d_eE]", line)] or sample[-1:]
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in data]
    for delimiter in ";\t|":
        if any(delimiter in line for line in bare):
            return delimiter
    if any(re.search(r"[^,\s] +[^,\s]", line) for line in bare) and all(
        _is_number(cell) for line in bare for cell in line.split()
    ):
        return " "
    if decimal == "comma" and all(_is_number(line) for line in bare):
        return ";"
    if any("," in line for line in bare):
        # A lone title above "1,5" and "2" says nothing, but a line without a comma does.
        one_column = all(_DECIMAL_COMMA.fullmatch(line) for line in bare)
        plain_integers = any("," not in line for line in bare)
        return ";" if one_column and plain_integers and decimal is None else ","
    return " " if any(_is_number(line.split()[-1]) and " " in line for line in bare) else ";"


def _split_heading(rows: list[_Row]) -> tuple[list[str] | None, list[_Row]]:
    """The last line of text above the data, and the data."""

    def is_data(cells: list[str]) -> bool:
        # The first cell may be a row's label. A damaged value must not pass for a heading.
        filled = [cell for cell in cells if cell]
        values = filled[1:] if len(filled) > 1 and not _is_number(filled[0]) else filled
        like = [_STARTS_LIKE_A_NUMBER.fullmatch(v) or _MISSING.fullmatch(v) for v in values]
        return 2 * sum(map(bool, like)) >= len(values)

    first = next((k for k, row in enumerate(rows) if is_data(row.cells)), None)
    if first is None:
        raise ValueError("the file holds no numbers")
    # "Exported,2024-01-05" above a wider table is a title too.
    width = len(rows[-1].cells)
    while first + 1 < len(rows) and _is_note(rows[first], rows[-1], width):
        first = next((k for k in range(first + 1, len(rows)) if is_data(rows[k].cells)), first + 1)
    return rows[first - 1].cells if first else None, rows[first:]


def _is_note(row: _Row, last: _Row, width: int) -> bool:
    filled = sum(map(bool, row.cells))
    worded = bool(re.match(r"[^\W\d]{2}", row.cells[0])) and not _MISSING.fullmatch(row.cells[0])
    return worded and filled != sum(map(bool, last.cells)) and filled < max(width, 3) + 2


def _without_empty_columns(
    header: list[str] | None, rows: list[_Row]
) -> tuple[list[str] | None, list[_Row]]:
    """Margins and trailing delimiters leave columns that are empty all the way down."""
    width = max(len(row.cells) for row in rows)
    used = [k for k in range(width) if any(k < len(r.cells) and r.cells[k] for r in rows)]
    start, stop = used[0], used[-1] + 1
    if header and len(header) == width and (named := next(filter(None, header[stop:]), None)):
        raise ValueError(f"the column headed {named!r} has no values")
    for row in rows:
        if len(row.cells) < stop:
            full = next(other for other in rows if len(other.cells) >= stop)
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values, but line {full.line} has {stop}"
            )
    return header and header[start:stop], [_Row(r.line, r.cells[start:stop]) for r in rows]


def _without_labels(
    header: list[str] | None, rows: list[_Row]
) -> tuple[list[str] | None, list[_Row]]:
    """Drop a first column of names."""
    names = [row.cells[0] for row in rows if re.match(r"[^\W\d]", row.cells[0])]
    if len(rows[0].cells) == 1 or len(names) < len(rows) - 1 or not names:
        return header, rows
    if any(map(_MISSING.fullmatch, names)) or (len(names) < len(rows) and rows[0].cells[0]):
        return header, rows
    if not rows[0].cells[0]:  # an empty corner: the first row numbers the columns
        rows = rows[1:]
    # No column is left that could be an index.
    return ["value"] * (len(rows[0].cells) - 1), [_Row(r.line, r.cells[1:]) for r in rows]


def _decimal(rows: list[_Row], delimiter: str) -> str:
    """A mark is decimal once some value shows that it does not group thousands."""
    marked = {
        mark: [(row.line, cell) for row in rows for cell in row.cells if mark in cell]
        for mark in ".,"
    }
    if marked["."] and marked[","]:
        (line, point), (other, comma) = marked["."][0], marked[","][0]
        raise ValueError(
            f"both points and commas occur in numbers ({point!r} in line {line}, {comma!r} in line "
            f"{other}); save them without thousands separators"
        )
    doubtful = marked[","] or (marked["."] if delimiter == ";" and len(rows[0].cells) > 1 else [])
    if doubtful and all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        raise ValueError(
            f"{cell!r} in line {line} may have a decimal mark or a thousands separator; say which "
            "mark is decimal with --decimal, and remove any separators"
        )
    return "comma" if marked[","] else "point"


def _numbers(rows: list[_Row], decimal: str) -> Array:
    table = np.empty((len(rows), len(rows[0].cells)))
    swap = str.maketrans(".,", ",.") if decimal == "comma" else {}
    for place, (line, cells) in enumerate(rows):
        values = [cell.translate(swap) for cell in cells] if swap else cells
        for column, value in enumerate(values):
            if _NUMBER.fullmatch(value) or (place, column, value) == (0, 0, ""):
                continue
            what = f"{cells[column]!r} is not a number"
            if _COMPLEX.fullmatch(value):
                what = f"{cells[column]!r} is complex; only real values are supported"
            elif not value or _MISSING.fullmatch(value):
                what = f"the value is missing, NaN or infinite ({value!r})"
            raise ValueError(f"line {line}, column {column + 1}: {what}")
        table[place] = [float(value or "nan") for value in values]
    return table


def _refuse_split_decimals(rows: list[_Row]) -> None:
    """1,5 above -2,25 is one column with decimal commas, or two columns of integers."""
    if all(len(row.cells) == 2 and _DECIMAL_COMMA.fullmatch(",".join(row.cells)) for row in rows):
        raise ValueError(
            f"{','.join(rows[0].cells)!r} in line {rows[0].line} may be one number or two; "
            "say --decimal comma for one, or --decimal point for two"
        )


def _counts(values: Array) -> bool:
    return values.size > 0 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _without_counters(
    table: Array, header: list[str] | None, rows: list[_Row], height: int | None
) -> Array:
    """Drop an index column, and a header that merely numbers the columns, as pandas writes."""
    if np.isnan(table[0, 0]):  # the empty corner above an index
        if min(table.shape) < 2 or not _counts(table[0, 1:]):
            raise ValueError(f"line {rows[0].line}, column 1: the value is missing")
        return table[1:, 1:]

    width = table.shape[1]
    if header is None and len(table) > 1 and "".join(rows[0].cells).isdigit() and _counts(table[0]):
        one_too_many = height is not None and len(table) == height + 1 and table[0, 0] == 0
        if one_too_many or (height is None and width >= _SURE_COUNT):
            table = table[1:]
    if width == 1 or (len(table) == 1 and height == width):
        return table
    name = header[0] if header and len(header) == width else None
    named_index = name is not None and _INDEX_NAME.fullmatch(name)
    sure_index = _counts(table[:, 0]) and len(table) >= _SURE_COUNT
    return table[:, 1:] if named_index or sure_index else table
