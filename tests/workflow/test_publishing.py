"""Published results stay true, and what a run replaces can be had back."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_another_configs_figure_changes_no_verdict(full_project):
    shutil.copytree(ROOT / "figures", full_project.root / "figures")
    verdicts = full_project.published("claims.csv")
    full_project.run("fig02", "--config", "sigma_x=10")
    drawn = full_project.published("fig0[24]*.png")
    full_project.tool("redraw")
    assert full_project.published("claims.csv") == verdicts
    assert full_project.published("fig0[24]*.png") == drawn


@pytest.mark.slow
def test_a_quick_run_says_what_it_replaced_and_how_to_get_it_back(full_project):
    shutil.copytree(ROOT / "figures", full_project.root / "figures")
    before = full_project.published("*.[cmp]*")
    full_project.run("fig07", "--config", "trials=2")
    assert re.search(r"Out of date in figures.*claims, readme", full_project.output)
    assert "Out of date" in (full_project.root / "figures/README.md").read_text().splitlines()[0]
    command = re.search(
        r"Replaced in figures: fig07 \(trials was null.*back: (.*)", full_project.output
    )
    full_project.call(["bash", "-c", command[1]])
    assert full_project.published("*.[cmp]*") == before


@pytest.mark.slow
def test_a_figure_is_redrawn_together_with_one_that_it_uses(full_project):
    sweep = {"solvers": ["bht-bp"], "snr_db": None, "rate": [0.25, 0.5]}
    full_project.config["figures"]["fig05"] = {"trials": 2, "sweeps": [sweep]}
    full_project.run("table2")
    for plots in ("entropy", "tables"):
        with (full_project.root / f"src/bhtbp_paper/plots/{plots}.py").open("a") as file:
            file.write("EDITED = True\n")
    full_project.run("table2")
    assert "fig05: publish" in full_project.output
    assert "table2: publish" in full_project.output
    full_project.run("table2")
    assert "Nothing to be done" in full_project.output
