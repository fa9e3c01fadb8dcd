"""The committed results, the README's example, and what earlier releases stored."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bhtbp.cli import main
from bhtbp_paper.analysis.results import Results, select
from bhtbp_paper.analysis.specs import Dataset
from bhtbp_paper.config import loading
from bhtbp_paper.config.checking import resolve
from bhtbp_paper.planning.plan import Plan
from bhtbp_paper.store import manifest
from bhtbp_paper.store.batches import TaskFolder

ROOT = Path(__file__).parents[2]
FIGURES = ROOT / "figures"


def test_published_files_are_those_of_the_manifest():
    for entry in manifest.read(FIGURES).figures.values():
        assert entry.files
        assert entry.config
        assert not entry.altered(FIGURES)
        assert not entry.outdated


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
    opened = manifest.read(stored)
    assert written["figures"]["old"].items() <= vars(opened.figures["old"]).items()
    assert Plan(resolve(opened.config_of("old"))).points["old"]
    assert Plan(loading.load([stored / "config.yaml"])).points["old"]

    (folder,) = (stored / "sampled").iterdir()
    records = TaskFolder(folder).records()
    (point,) = select(
        Results({"old": Dataset("old", 5.0, "prior")}, [stored]).points("old"), metric="nmse"
    )["value"]
    errors = [records[trial]["bht-bp"]["scores"]["nmse"] for trial in range(2)]
    assert np.mean(errors) == pytest.approx(point, rel=1e-5)
