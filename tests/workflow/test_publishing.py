"""Published results stay true, and what a run replaces can be had back."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_another_configs_figure_changes_no_verdict(project):
    shutil.copytree(ROOT / "figures", project.root / "figures")
    verdicts = project.published("claims.csv")
    project.run("fig02", "--config", "sigma_x=10")
    drawn = project.published("fig0[24]*.png")
    project.tool("redraw")
    assert project.published("claims.csv") == verdicts
    assert project.published("fig0[24]*.png") == drawn


@pytest.mark.slow
def test_a_quick_run_says_what_it_replaced_and_how_to_get_it_back(project):
    shutil.copytree(ROOT / "figures", project.root / "figures")
    before = project.published("*.[cmp]*")
    project.run("fig07", "--config", "trials=2")
    assert re.search(r"Out of date in figures.*claims, readme", project.output)
    assert "Out of date" in (project.root / "figures/README.md").read_text().splitlines()[0]
    command = re.search(r"Replaced in figures: fig07 \(trials was null.*back: (.*)", project.output)
    project.call(["bash", "-c", command[1]])
    assert project.published("*.[cmp]*") == before


@pytest.mark.slow
def test_a_figure_is_redrawn_together_with_one_that_it_uses(project):
    sweep = {"solvers": ["bht-bp"], "snr_db": None, "rate": [0.25, 0.5]}
    project.config["figures"]["fig05"] = {"trials": 2, "sweeps": [sweep]}
    project.run("table2")
    for plots in ("entropy", "tables"):
        with (project.root / f"src/bhtbp_paper/plots/{plots}.py").open("a") as file:
            file.write("EDITED = True\n")
    project.run("table2")
    assert "fig05: publish" in project.output
    assert "table2: publish" in project.output
    project.run("table2")
    assert "Nothing to be done" in project.output
