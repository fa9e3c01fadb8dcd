"""claims.csv, and sensitivity.csv beside it."""

import math
from typing import Any

from bhtbp_paper.base import text
from bhtbp_paper.claims.judging import Judgement, judge_all
from bhtbp_paper.claims.verdict import deciding
from bhtbp_paper.plots.page import Page

_MEASURED = ["paper", "measured", "low", "high", "verdict"]


def write(page: Page) -> None:
    claims, readings = [], []
    for finding in judge_all(page.results):
        claim, published = finding.claim, finding.published
        about = [claim.number, claim.section, finding.variant, claim.statement]
        claims.append(
            [*about, *_measured(published), "; ".join(finding.depends_on), published.direction]
        )
        for own in (published, *finding.others):
            reading = f"{own.setting}: {own.choice}" if own.setting else "as published"
            if own.parts or own is published:
                readings.append(
                    [claim.number, finding.variant, reading, *_measured(own), own.direction]
                )
    header = ["claim", "section", "variant", "statement", *_MEASURED, "depends_on", "direction"]
    page.write(".csv", text.as_csv(header, claims))
    header = ["claim", "variant", "reading", *_MEASURED, "direction"]
    page.write(".csv", text.as_csv(header, readings), name="sensitivity")


def _measured(judgement: Judgement) -> list[Any]:
    part = deciding(judgement.parts)
    if part is None:
        return ["its setting was not run", *[math.nan] * 3, judgement.verdict]
    estimate = [math.nan] * 3 if part.timed else part.estimate
    return [f"{part.quantity}: {part.requirement}", *estimate, judgement.verdict]
