"""A table's values, block by block."""

import cmath
import re
from collections.abc import Iterable

import numpy as np

from bhtbp.cli.readers import scanner
from bhtbp.cli.readers.delimited import cells
from bhtbp.cli.readers.delimited.cells import Row
from bhtbp.cli.readers.numbers import number, shortened
from bhtbp.cli.readers.scanner import EMPTY, NAME, NUMBER, TEXT
from bhtbp.cli.readers.text import Block
from bhtbp.problem import Array
from bhtbp.validation import MAX_ENTRIES, MAX_LENGTH

_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_MARKS = {"point": ".", "comma": ","}


class Body:
    def __init__(self, delimiter: str, roles: Array, decimal: str | None) -> None:
        self._delimiter, self._roles = delimiter, roles
        self._numeric = np.flatnonzero(roles == NUMBER).tolist()
        self._labelled = np.flatnonzero((roles == NAME) | (roles == TEXT)).tolist()
        self._guarded = np.flatnonzero((roles == EMPTY) | (roles == TEXT)).tolist()
        self._is_told, self._mark = decimal is not None, _MARKS.get(decimal or "", "")
        self._examples: dict[str, str] = {}  # of each mark that has occurred, with its line
        self._parts: list[Array] = []
        self._height = 0
        self.texts: list[list[str]] = [[] for _ in self._labelled]

    def add_block(self, block: Block) -> None:
        fast = None
        if len(block.text) >= scanner.WORTHWHILE:
            fast = scanner.scan(block.text, self._delimiter, self._mark, self._roles)
        if fast:
            self._add(*fast)
        else:
            self.add_rows(cells.split(cells.content(block), self._delimiter))

    def add_rows(self, rows: Iterable[Row]) -> None:
        whole = [self._padded(row) for row in rows]
        values = [[self._value(row, column) for column in self._numeric] for row in whole]
        texts = [[row.cells[column] for row in whole] for column in self._labelled]
        self._add(np.array(values).reshape(-1, len(self._numeric)), texts)

    def values(self) -> Array:
        if self._examples and not self._mark:
            raise ValueError(
                f"{next(iter(self._examples.values()))} may have a decimal mark or a thousands "
                "separator; say which mark is decimal with --decimal, and remove any separators"
            )
        return np.concatenate(self._parts)

    def _add(self, values: Array, texts: list[list[str]]) -> None:
        self._height += len(values)
        # One more, since a first row of numbers may yet prove to be a header.
        if self._height > MAX_LENGTH + 1 or self._height * len(self._numeric) > MAX_ENTRIES:
            raise ValueError(
                f"it passes the limits of {MAX_LENGTH:,} rows and {MAX_ENTRIES:,} values"
            )
        self._parts.append(values)
        for column, more in zip(self.texts, texts, strict=True):
            column += more

    def _padded(self, row: Row) -> Row:
        line, own = row
        width, needed = self._roles.size, self._numeric[-1] + 1
        if len(own) < needed or any(own[width:]):
            raise ValueError(f"line {line} has {len(own)} values, but other lines have {width}")
        own += [""] * (width - len(own))
        for column in self._guarded:
            if cells.is_number(own[column]):
                raise ValueError(
                    f"line {line}, column {column + 1}: a number stands below text or empty "
                    "cells; remove it, or pick a column with FILE:NAME"
                )
        return row

    def _value(self, row: Row, column: int) -> float | complex:
        cell = row.cells[column]
        has_other_mark = ("," if self._mark == "." else ".") in cell
        if not self._mark or has_other_mark:
            self._note_marks(row.line, cell)
        value = None if self._is_told and has_other_mark else number(cell.replace(",", "."))
        if value is not None and cmath.isfinite(value):
            return value
        what = f"{shortened(cell)!r} is not a number"
        if value is not None or not cell or cells.MISSING.fullmatch(cell):
            what = f"the value is missing, NaN or infinite ({shortened(cell)!r})"
        raise ValueError(f"line {row.line}, column {column + 1}: {what}")

    def _note_marks(self, line: int, cell: str) -> None:
        """A mark is decimal once some value shows that it does not group thousands."""
        if self._is_told or not cells.STARTS_LIKE_A_NUMBER.match(cell):
            return
        for mark in filter(cell.__contains__, ".,"):
            self._examples.setdefault(mark, f"{shortened(cell)!r} in line {line}")
            may_group = mark == "," or (self._delimiter == ";" and self._roles.size > 1)
            if not (may_group and _THOUSANDS.fullmatch(cell)):
                self._mark = mark
        if len(self._examples) > 1:
            raise ValueError(
                f"both points and commas occur in numbers ({', '.join(self._examples.values())}); "
                "save them without thousands separators"
            )
