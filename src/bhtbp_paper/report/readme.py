"""The article beside the figures. Its prose is in templates/, and its numbers come from `Facts`."""

import re
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jinja2

from bhtbp_paper.analysis import names
from bhtbp_paper.analysis.results import NotRunError
from bhtbp_paper.base import text
from bhtbp_paper.claims.catalogue import CLAIMS
from bhtbp_paper.claims.verdict import MIN_TRIALS, deciding
from bhtbp_paper.plots import tables
from bhtbp_paper.plots.page import Page
from bhtbp_paper.report.facts import Facts

_WIDTH = 100
_COUNTS = ("none", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def write(page: Page) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "shown": lambda estimate: text.with_interval(*estimate),
        "percent": lambda estimate: _in_unit(estimate, "%", 100),
        "db": lambda estimate: _in_unit(estimate, " dB"),
        "rate": lambda estimate: text.on_grid(*estimate),
        "plain": lambda name, axis: text.markdown(names.plain(axis, name)),
        "literal": text.markdown,
        "listed": _listed,
        "counted": lambda count: _COUNTS[count] if count < len(_COUNTS) else count,
        "negated": lambda estimate: (-estimate.value, -estimate.high, -estimate.low),
    }
    environment.globals |= {
        "facts": Facts(page.results),
        "claims": CLAIMS,
        "deciding": deciding,
        "fewest_trials": MIN_TRIALS,
        "entries": {e.target: e for e in page.spec.contents if not e.plot.startswith("report.")},
        "thresholds": lambda: text.as_markdown(*tables.threshold_table(page.results)),
        "if_run": _if_run,
        "shown": set(),
    }
    page.write(".md", _tidied(environment.get_template("article.md").render()))


def _if_run(caller: Callable[[], str]) -> str:
    try:
        return caller()
    except NotRunError:
        return ""


def _in_unit(estimate: Iterable[float], unit: str, scale: float = 1) -> str:
    value, low, high = (scale * end for end in estimate)
    return text.with_interval(value, low, high, unit)


def _listed(items: Iterable[Any], noun: str = "") -> str:
    words = [str(item) for item in items]
    joined = " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
    return f"{noun}{'s' if len(words) > 1 else ''} {joined}" if noun else joined


def _tidied(article: str) -> str:
    """Paragraphs are refilled, since a template's lines break where its conditions do."""
    blocks = [block.strip() for block in re.split(r"\n\s*\n", article) if block.strip()]

    def filled(block: str) -> str:
        if block.startswith(("#", "|", "- ", "!")):
            return block
        # A line that began with a number or a dash would start a list.
        words = re.sub(r" (?=[-+#>]|\d+[.)]( |$))", "\0", " ".join(block.split()))
        lines = textwrap.fill(words, _WIDTH, break_long_words=False, break_on_hyphens=False)
        return lines.replace("\0", " ")

    return "\n\n".join(map(filled, blocks)) + "\n"
