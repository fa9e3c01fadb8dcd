"""The committed results, the README's example, and what earlier releases stored."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bhtbp.cli import main
from bhtbp_paper import cache, config, manifest
from bhtbp_paper.files import checksum
from bhtbp_paper.plan import Plan
from bhtbp_paper.results import Results, select
from bhtbp_paper.trials.runner import Runner

ROOT = Path(__file__).parents[2]
FIGURES = ROOT / "figures"


@pytest.mark.parametrize("solver", ["bht-bp", "bcs"])
def test_a_published_point_can_be_recomputed(solver):
    wanted = {"variant": "paper", "rate": 0.5, "q": 0.05, "snr_db": 20}
    points = select(pd.read_csv(FIGURES / "fig08_mse_above.csv"), solver=solver, **wanted)
    published = points.set_index("metric")
    plan = Plan(config.load([]))
    (point,) = (
        p for p in plan.points["fig08"] if p.solver == solver and wanted.items() <= p.values.items()
    )
    runner = Runner(point.task.spec)
    scores = [runner.run(t)[point.readout]["scores"] for t in range(published["trials"]["nmse"])]
    for metric in ("nmse", "success"):
        mean = np.mean([score[metric] for score in scores])
        assert mean == pytest.approx(published["value"][metric], rel=1e-3)


def test_published_files_are_those_of_the_manifest():
    entries = manifest.read(FIGURES)["figures"]
    assert entries.keys() >= config.load([])["figures"].keys()
    for entry in entries.values():
        for name, expected in entry["files"].items():
            assert checksum((FIGURES / name).read_bytes()) == expected, name


def test_the_readme_example_runs_as_written(tmp_path, monkeypatch):
    readme = (ROOT / "README.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search("```python\n(.*?)```", readme, re.DOTALL)[1], names)
    np.testing.assert_array_equal(names["result"].support, names["x"] != 0)
    assert main(shlex.split(re.search("^./run bhtbp (recover .*)", readme, re.MULTILINE)[1])) == 0
    np.testing.assert_allclose(pd.read_csv("x.csv")["estimate"], names["result"].x)


def test_what_format_1_stored_still_opens():
    stored = ROOT / "tests/stored/1"
    written = json.loads((stored / "manifest.json").read_text())
    assert manifest.read(stored) == written
    assert Plan(config.resolve(written["config"])).points["old"]
    assert Plan(config.load([stored / "config.yaml"])).points["old"]

    (folder,) = (stored / "sampled").iterdir()
    records = cache.TaskFolder(folder).records()
    (point,) = select(Results({"old": "old"}, [stored]).points("old"), metric="nmse")["value"]
    errors = [records[trial]["bht-bp"]["scores"]["nmse"] for trial in range(2)]
    assert np.mean(errors) == pytest.approx(point, rel=1e-5)
