"""Tables as CSV, Markdown and LaTeX, in which a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "[": "{[}",
    "*": "{*}",
    "ℓ₁": r"$\ell_1$",
    "²": r"$^2$",
    "³": r"$^3$",
    "Ω": r"$\Omega$",
    "–": "--",
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
}


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "undefined"
    return "not reached" if math.isinf(value) else f"{value + 0.0:.{digits}g}"


def with_interval(value: float, low: float, high: float) -> str:
    if math.isnan(low) or number(low) == number(high) == number(value):
        return number(value)
    return f"{number(value)} ({number(low)} to {number(high)})"


def csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(csv_cell, row) for row in rows)])
    return text.getvalue()


def markdown(text: Any) -> str:
    """Escape all that Markdown or GitHub would interpret. An _ inside a word is safe."""
    plain = " ".join(str(text).split())
    return re.sub(r"([\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", plain)


def as_markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = ["| " + " | ".join(map(markdown, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]) + "\n"


def as_latex(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    special = re.compile("|".join(map(re.escape, _LATEX)))

    def line(row: Sequence[Any]) -> str:
        cells = (special.sub(lambda found: _LATEX[found[0]], " ".join(str(c).split())) for c in row)
        return " & ".join(cells) + r" \\"

    start = rf"\begin{{tabular}}{{{'l' * len(header)}}}"
    body = [r"\hline", line(header), r"\hline", *map(line, rows), r"\hline"]
    return "\n".join([start, *body, r"\end{tabular}"]) + "\n"
