"""Lines that each hold the same count of numbers, with spaces between them."""

from collections.abc import Iterable

import numpy as np

from bhtbp.cli.readers import scanner
from bhtbp.cli.readers.numbers import finite
from bhtbp.cli.readers.text import Block
from bhtbp.problem import Array


def rows(text: Iterable[Block], width: int, count: int, what: str = "values") -> Array:
    """Exactly `count` rows. Blank lines, and comments that start with % or #, are skipped."""
    parts, found = [np.empty((0, width))], 0
    for block in text:
        is_long = len(block.text) >= scanner.WORTHWHILE
        fast = is_long and scanner.scan(block.text, " ", ".", np.full(width, scanner.NUMBER))
        parts.append(fast.values if fast else _plainly(block, width))
        if (found := found + len(parts[-1])) > count:
            raise ValueError(f"it has more than the {count:,} {what} that it announces")
    if found < count:
        raise ValueError(f"it is cut short: it has {found:,} of {count:,} {what}")
    return np.concatenate(parts)


def indices(values: Array, length: int, what: str) -> Array:
    """Counted from 1 in the file, and from 0 here."""
    is_bad = (values != np.round(values.real)) | (values.real < 1) | (values.real > length)
    if is_bad.any():
        entry = int(is_bad.argmax())
        raise ValueError(
            f"entry {entry + 1} has the {what} {values[entry]:g}, not one from 1 to {length}"
        )
    return values.real.astype(np.int32) - 1


def _plainly(block: Block, width: int) -> Array:
    values = []
    for number, line in block.lines():
        tokens = line.split()
        if not tokens or tokens[0].startswith(("%", "#")):
            continue
        row = [finite(token, f"line {number}") for token in tokens]
        if len(row) != width:
            raise ValueError(f"line {number} has {len(row)} values, but should have {width}")
        values.append(row)
    return np.array(values).reshape(-1, width)
