"""claims.csv."""

import math

from bhtbp_paper.base import text
from bhtbp_paper.claims.catalogue import CLAIMS, judge_all
from bhtbp_paper.claims.verdict import deciding
from bhtbp_paper.plots.page import Page

_COLUMNS = [
    "claim",
    "section",
    "variant",
    "statement",
    "paper",
    "measured",
    "low",
    "high",
    "verdict",
]


def write(page: Page) -> None:
    rows = []
    for finding in judge_all(page.results, page.sigma_x):
        claim, part = CLAIMS[finding.number], deciding(finding.parts)
        needed = f"{part.quantity}: {part.requirement}" if part else "its setting was not run"
        estimate = part.estimate if part else [math.nan] * 3
        about = [finding.number, claim.section, finding.variant, claim.statement]
        rows.append([*about, needed, *estimate, finding.verdict])
    page.write(".csv", text.as_csv(_COLUMNS, rows))
