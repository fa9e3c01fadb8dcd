"""Imports go one way, and the two lists of pinned versions agree."""

import re
import tomllib
from pathlib import Path

from bhtbp_paper.fingerprint import Sources

ROOT = Path(__file__).parents[1]
PAPER = "bhtbp_paper."
# Lowest first. A module may import from its own layer and from those before it.
LAYERS = [
    r"bhtbp\.(problem|jit)",
    r"bhtbp\.(prior|grid|matrices|validation)",
    r"bhtbp\.(nbp|gridfree|learning|detection|lmmse|metrics|theory)",
    r"bhtbp\.(solvers|diagnosis)",
    r"bhtbp\.api",
    r"bhtbp\.cli",
    PAPER + r"(errors|files|text|wavelets|intervals|machine)",
    PAPER + r"(config|cache|fingerprint|results|trials)",
    PAPER + r"(tasks|summary|manifest|measures|page)",
    PAPER + r"(plan|claims|worker)",
    PAPER + r"(run|plots)",
    PAPER + r"(housekeeping|redraw)",
    PAPER + r"cli",
]


def reach():
    sources = Sources()
    for path in (ROOT / "src").glob("*/**/[!_]*.py"):
        name = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        yield name, sources.fingerprint(name)


def layer(name):
    return next(k for k, pattern in enumerate(LAYERS) if re.match(rf"{pattern}\b", name))


def test_imports_go_one_way():
    for name, code in reach():
        imported = [other for other in code["modules"] if "." in other]
        assert max(map(layer, imported)) == layer(name), name


def test_the_library_needs_no_workflow_and_plots_need_no_solver():
    for name, code in reach():
        if name.startswith("bhtbp.") and not name.startswith("bhtbp.cli"):
            assert not {"snakemake", "pandas", "matplotlib"} & code["libraries"].keys(), name
        if name.startswith((PAPER + "plots", PAPER + "claims")):
            assert not [m for m in code["modules"] if re.search("solvers|nbp|trials", m)], name


def test_requirements_match_the_lock_file():
    packages = tomllib.loads((ROOT / "uv.lock").read_text())["package"]
    locked = {(p["name"], p["version"]) for p in packages if p["name"] != "bhtbp"}
    pinned = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    assert set(pinned) == locked
