"""Snakemake's own controls do what its users expect."""

import re

import pytest

MINE = ["mine/0-1", "mine/2-3"]


def snapshot(project):
    files = (p for folder in ("results", "figures") for p in (project.root / folder).rglob("*"))
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in files}


def test_a_file_is_a_target_and_a_run_says_what_it_does(project):
    assert project.run("figures/one.pdf") == sorted(MINE * 2)
    lines = project.output.splitlines()
    jobs = [line for line in lines if re.match(r"\[ *\d+% done, \d+ (s|min) left\] one: ", line)]
    assert len(jobs) == 4
    assert len(lines) < 12
    assert re.search(r"one: mine at .*snr_db=10\.\.20", jobs[0])
    assert "figures/one.pdf" in lines[-1]
    assert len(list(project.root.glob("results/cache/_benchmarks/one/**/*.tsv"))) == 4
    assert list(project.root.glob("results/cache/_logs/one/mine/*snr_db=10..20*.log"))

    # The file exists now, but is no longer what the config asks for.
    project.config["figures"]["one"]["trials"] = 5
    next(project.root.glob("results/cache/_summaries/one/*/one.csv")).write_text("damaged")
    before = snapshot(project)
    project.run("figures/one.pdf", "-n")
    assert snapshot(project) == before
    assert re.search(r"\| one \| [\d.]+ \|", project.output)
    assert "CPU minutes" in project.output
    assert project.run("figures/one.pdf") == ["mine/4-4"] * 2


@pytest.mark.parametrize(
    "force",
    [
        ["--forceall"],
        pytest.param(["--forcerun", "run_trials"], marks=pytest.mark.slow),
        pytest.param(["--forcerun", "one"], marks=pytest.mark.slow),
        pytest.param(["--forcerun", "figures/one.png"], marks=pytest.mark.slow),
    ],
    ids=" ".join,
)
def test_forcing_recomputes_trials(project, force):
    # A data file that a solver reads is not in its key.
    project.edit("helper.py", "1.0", "float(open('level').read())")
    (project.root / "level").write_text("1.0")
    project.run("one")
    before = project.published()
    (project.root / "level").write_text("0.25")
    assert project.run("one", *force) == sorted(MINE * 2)
    assert project.published().keys() == before.keys()
    assert project.published() != before


@pytest.mark.slow
def test_forcing_a_drawing_runs_no_trial(project):
    project.run("one")
    assert project.run("one", "--forcerun", "render") == []
    assert "one: draw" in project.output
