"""claims.csv, and the report that sits beside the figures."""

from collections.abc import Iterator
from itertools import groupby

from bhtbp_paper.base import text
from bhtbp_paper.claims import causes, remarks
from bhtbp_paper.claims.catalogue import CLAIMS, VARIANTS, Finding, judge_all
from bhtbp_paper.claims.verdict import MIN_TRIALS, REPRODUCED, VERDICTS
from bhtbp_paper.plots import tables
from bhtbp_paper.plots.page import Page

_PARTS_SHOWN = 3

_OPENING = """\
# Results

A replication of Kang, Lee and Kim, "Bayesian Hypothesis Test using Nonparametric Belief Propagation
for Noisy Sparse Recovery" (2015). This page is generated from the CSVs beside it.

The paper's plots were not available to us, so the comparison is with its text and tables. Variant
`paper` follows that text. Variant `released` follows the authors' released code, which
[differs from it](../docs/replication.md#variant-released). Ranges in brackets are 95% intervals.

[Verdicts](#verdicts) · [Figures and tables](#figures-and-tables) ·
[Claims that do not hold](#claims-that-do-not-hold)
"""


def write(page: Page) -> None:
    findings = judge_all(page.results, page.sigma_x)
    by_claim = {number: list(own) for number, own in groupby(findings, lambda f: f.number)}
    blocks = [_OPENING, *_summary(findings, by_claim), *_gallery(page), *_failures(page, by_claim)]
    page.write(".md", "\n\n".join(block.strip() for block in blocks) + "\n")


def _summary(findings: list[Finding], by_claim: dict[int, list[Finding]]) -> Iterator[str]:
    yield "## Verdicts"
    counts = [
        [
            variant,
            *(sum((f.variant, f.verdict) == (variant, v) for f in findings) for v in VERDICTS),
        ]
        for variant in VARIANTS
    ]
    yield text.as_markdown(["Variant", *map(str.capitalize, VERDICTS)], counts)
    yield (
        "The [criteria](../docs/claims.md) were fixed before the full run, and "
        "[claims.csv](claims.csv) has the deciding measurement of each verdict. A dash means that "
        f"the variant was not run for that claim. Under {MIN_TRIALS} trials a point, every verdict "
        "is inconclusive."
    )
    rows = []
    for number, own in by_claim.items():
        verdict = {finding.variant: finding.verdict for finding in own}
        claim = CLAIMS[number]
        rows.append(
            [number, claim.section, claim.statement, *(verdict.get(v, "–") for v in VARIANTS)]
        )
    yield text.as_markdown(["#", "Section", "Claim", *VARIANTS], rows).replace(
        "| not reproduced", "| **not reproduced**"
    )


def _gallery(page: Page) -> Iterator[str]:
    yield "## Figures and tables"
    for entry in page.spec.contents:
        target, name, plot = entry.target, entry.name, entry.plot
        if plot.startswith("report."):
            continue
        yield f"### {_heading(target, name)}"
        yield text.markdown(entry.caption)
        files = [f"{name}.{suffix}" for suffix in ("md", "csv", "tex")]
        if plot == "tables.thresholds":
            yield text.as_markdown(*tables.threshold_table(page.results))
        elif not plot.startswith("tables."):
            stems = [file.removesuffix(".png") for file in entry.files if file.endswith(".png")]
            yield from (f"![{stem}]({stem}.png)" for stem in stems)
            files = [f for f in entry.files if f.endswith((".pdf", ".csv"))]
        yield from map(text.markdown, remarks.about(target, page.results, page.sigma_x))
        links = " · ".join(f"[{file}]({file})" for file in files)
        yield f"`./run snakemake {target} --cores 32` · {links}"


def _heading(target: str, name: str) -> str:
    if target.startswith("fig") and target[3:].isdigit():
        return f"Figure {int(target[3:])}"
    titles = {"table1": "Table I", "table2": "Table II"}
    return titles.get(target) or name.replace("_", ": ", 1).replace("_", " ").capitalize()


def _failures(page: Page, by_claim: dict[int, list[Finding]]) -> Iterator[str]:
    yield "## Claims that do not hold"
    yield "Each claim that is not reproduced, or is inconclusive, with the parts that decided."
    for number, own in by_claim.items():
        doubtful = [finding for finding in own if finding.verdict != REPRODUCED]
        if not doubtful:
            continue
        yield f"### {number}. {text.markdown(CLAIMS[number].statement)}"
        yield "; ".join(f"`{finding.variant}`: {finding.verdict}" for finding in own) + "."
        if rows := [row for finding in doubtful for row in _evidence(finding)]:
            yield text.as_markdown(["Variant", "Quantity", "Needed", "Measured"], rows)
        else:
            yield "The paper's setting was not run, or had too few trials."
        yield from map(text.markdown, causes.explain(own, page.results, page.sigma_x))


def _evidence(finding: Finding) -> Iterator[list[str]]:
    parts = sorted((p for p in finding.parts if p.verdict == finding.verdict), key=lambda p: p.room)
    for part in parts[:_PARTS_SHOWN]:
        yield [finding.variant, part.quantity, part.requirement, text.with_interval(*part.estimate)]
    if len(parts) > _PARTS_SHOWN:
        more = len(parts) - _PARTS_SHOWN
        yield [finding.variant, f"and {more} more of its {len(finding.parts)} parts", "", ""]
