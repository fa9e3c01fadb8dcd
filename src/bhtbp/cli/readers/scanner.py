"""The fast path for long text: regular rows of real numbers. It gives up on anything else, which
the plain readers then either understand or refuse with its line.

The compiled loop only checks and tidies the tokens. SciPy's Matrix Market reader converts them,
since it rounds correctly and is several times faster than NumPy's and Python's conversions.
"""

import sys
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from scipy import io

from bhtbp.jit import compiled, inlined
from bhtbp.problem import Array

# What a column holds. Names may be numbers, which other text may not.
NUMBER, NAME, TEXT, EMPTY, IGNORED = range(5)
WORTHWHILE = 2**16  # characters; less does not repay loading the compiled code
_NEWLINE, _SPACE, _TAB, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _D, _E = b'\n \t"+-.09de'
_HASH, _PERCENT, _LOWER_CASE = ord("#"), ord("%"), 32
_TRUE, _FALSE = tuple(b"true"), tuple(b"false")


class Scanned(NamedTuple):
    values: Array  # a column for each NUMBER
    texts: list[list[str]]  # for each NAME or TEXT


def scan(text: str, delimiter: str, mark: str, roles: Array) -> Scanned | None:
    """`mark` is the decimal mark, or empty if no number may have one."""
    content = text.encode()
    width, labels = int(np.sum(roles == NUMBER)), int(np.sum((roles == NAME) | (roles == TEXT)))
    tokens = np.empty(len(content) + 1, np.uint8)
    spans = np.empty(
        (labels and min(text.count("\n") * labels, len(content)) + labels, 2), np.int64
    )
    codes = np.frombuffer(content, np.uint8)
    rows, size = _scan(codes, ord(delimiter), ord(mark or "\0"), roles, tokens, spans)
    if rows <= 0:
        return None
    try:
        values = _converted(tokens[:size], rows * width).reshape(rows, width)
    except (ValueError, OverflowError):
        return None
    if not np.isfinite(values).all():
        return None
    pieces = map(slice, *spans[: rows * labels].T.tolist())
    cells = [text[k] for k in pieces] if text.isascii() else [content[k].decode() for k in pieces]
    return Scanned(values, [cells[k::labels] for k in range(labels)])


def _converted(tokens: Array, count: int) -> Array:
    """On one thread: starting one for each core takes twice as long as converting a block."""
    header = f"%%MatrixMarket matrix array real general\n{count} 1\n".encode()
    reader: Any = sys.modules[io.mmread.__module__]
    threads, reader.PARALLELISM = getattr(reader, "PARALLELISM", 0), 1
    try:
        return io.mmread(BytesIO(header + tokens.data))
    finally:
        reader.PARALLELISM = threads


@compiled
def _scan(
    codes: Array, delimiter: int, mark: int, roles: Array, tokens: Array, spans: Array
) -> tuple[int, int]:
    """The number of rows, or −1; and how much of `tokens` was filled."""
    at = rows = size = labels = 0
    while at < codes.size:
        if codes[at] == _NEWLINE:
            at += 1
            continue
        for column in range(roles.size):
            while _is_blank(codes[at], delimiter):
                at += 1
            if column == 0 and (codes[at] == _HASH or codes[at] == _PERCENT):
                return -1, 0
            start, stop, at = _cell(codes, at, delimiter)
            role = roles[column]
            if at < 0 or (role == EMPTY and stop > start):
                return -1, 0
            if role in (NUMBER, TEXT):
                filled = _copy_number(codes, start, stop, mark, tokens, size)
                if (filled < 0) == (role == NUMBER):
                    return -1, 0
                size = max(size, filled)
            if role in (NAME, TEXT):
                spans[labels, 0], spans[labels, 1] = start, stop
                labels += 1
            if (codes[at] == _NEWLINE) != (column == roles.size - 1):
                return -1, 0
            if delimiter != _SPACE or codes[at] == _NEWLINE:
                at += 1
        rows += 1
    return rows, size


@inlined
def _is_blank(code: int, delimiter: int) -> bool:
    return code == _SPACE or (code == _TAB and delimiter != _TAB)


@inlined
def _is_digit(codes: Array, at: int) -> bool:
    """An unsigned index spares the test for one that counts from the end."""
    return _ZERO <= codes[np.uintp(at)] <= _NINE


@inlined
def _cell(codes: Array, at: int, delimiter: int) -> tuple[int, int, int]:
    """Its span, and the place of what follows it, or −1."""
    is_quoted = codes[at] == _QUOTE
    start = at = at + is_quoted
    end = _QUOTE if is_quoted else delimiter
    while codes[at] != end and codes[at] != _NEWLINE and (end != _SPACE or codes[at] != _TAB):
        at += 1
        while _is_digit(codes, at):
            at += 1
    stop = at
    while stop > start and _is_blank(codes[stop - 1], delimiter):
        stop -= 1
    is_whole = not is_quoted or codes[at] == _QUOTE
    at += is_quoted and is_whole
    after = at
    while _is_blank(codes[at], delimiter):
        at += 1
    is_ended = codes[at] in (_NEWLINE, delimiter) or (delimiter == _SPACE and at > after)
    return start, stop, at if is_whole and is_ended else -1


@inlined
def _copy_number(codes: Array, start: int, stop: int, mark: int, tokens: Array, size: int) -> int:
    """Appends it and a line break to `tokens`, and returns their new size; or −1."""
    digits, has_mark, sign_place, has_exponent = 0, False, start, False
    at = start
    while at < stop:
        code = codes[at]
        if _is_digit(codes, at):
            while _is_digit(codes, at):
                tokens[np.uintp(size)] = codes[np.uintp(at)]
                at, size, digits = at + 1, size + 1, digits + 1
            continue
        if code == mark and not (has_mark or has_exponent):
            has_mark, code = True, _POINT
        elif code | _LOWER_CASE in (_D, _E) and digits and not has_exponent:
            digits, sign_place, has_exponent, code = 0, at + 1, True, _E
        elif at != sign_place or code not in (_PLUS, _MINUS):
            return _copy_boolean(codes, start, stop, tokens, size) if at == start else -1
        tokens[size] = code
        at, size = at + 1, size + (code != _PLUS)
    tokens[size] = _NEWLINE
    return size + 1 if digits else -1


@inlined
def _copy_boolean(codes: Array, start: int, stop: int, tokens: Array, size: int) -> int:
    is_true, is_false = stop - start == len(_TRUE), stop - start == len(_FALSE)
    for k in range(stop - start):
        is_true = is_true and codes[start + k] | _LOWER_CASE == _TRUE[k]
        is_false = is_false and codes[start + k] | _LOWER_CASE == _FALSE[k]
    tokens[size], tokens[size + 1] = _ZERO + is_true, _NEWLINE
    return size + 2 if is_true or is_false else -1
