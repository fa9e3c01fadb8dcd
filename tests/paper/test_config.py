import re

import pytest

from bhtbp_paper import config
from bhtbp_paper.errors import ConfigError
from bhtbp_paper.fingerprint import Sources
from bhtbp_paper.plan import Plan

SMOKE = [config.bundled("config") / "smoke.yaml"]


def plan(*overrides):
    return Plan(config.load(SMOKE, overrides))


def sweeping(text):
    return f"figures={{mine: {{sweeps: [{{solvers: [bht-bp, l1-ds], {text}}}]}}}}"


@pytest.mark.parametrize(
    ("override", "key"),
    [
        ("trials=0", "trials"),
        ("trials=2.5", "trials"),
        ("seed=many", "seed"),
        ("sigma_x=nan", "sigma_x"),
        ("cache_dir=a{b}", "cache_dir"),
        ("defaults={snr: 3}", "defaults.snr"),
        ("defaults={n_d: 100}", "defaults.n_d"),
        ("defaults={x_min: 20}", "defaults.x_min"),
        ("figures={fig6: {trials: 5}}", "figures.fig6"),
        ("figures={fig06: {plot: no.where}}", "figures.fig06.plot"),
        ("figures={fig06: {name: fig05_entropy}}", "figures.fig05"),
        ("variants={paper: [rouding]}", "variants.paper.0"),
        ("solvers={bht-bp: {options: {dampng: 0.5}}}", "solvers.bht-bp.options.dampng"),
        ("solvers={bht-bp: {options: {damping: 2}}}", "solvers.bht-bp.options.damping"),
        ("solvers={mine: {code: absent.py}}", "solvers.mine.code"),
        (sweeping("q: 1.5"), "figures.mine.sweeps.0.q.0"),
        (sweeping("rate: 0.01"), "figures.mine.sweeps.0.rate"),
        (sweeping("n: 100000"), "figures.mine.sweeps.0.n"),
        (sweeping("variant: relased"), "figures.mine.sweeps.0.variant"),
        (sweeping("snr_db: {from: 0, to: 50, step: 1e-9}"), "figures.mine.sweeps.0.snr_db"),
        (
            sweeping("snr_db: {from: 0, to: 9, step: 0.01}, q: {from: 0.1, to: 0.9, step: 0.001}"),
            "figures.mine.sweeps.0",
        ),
    ],
)
def test_a_mistake_is_named_by_its_key(override, key):
    with pytest.raises(ConfigError, match=f"^config key {re.escape(key)}: [^\n]+$"):
        plan(override)


def test_the_spelling_of_a_value_does_not_change_a_key():
    respelled = plan("sigma_x=5.0", "solvers={bht-bp: {options: {tolerance: 1e-5}, label: New}}")
    assert respelled.tasks.keys() == plan().tasks.keys()


def test_both_read_outs_come_from_one_decode():
    points = plan().points["fig06"]
    keys = [{p.task.key for p in points if p.solver == name} for name in ("bht-bp", "cs-bp")]
    assert keys[0] == keys[1]


def test_a_solver_depends_on_no_other_solver():
    for task in plan().tasks.values():
        solvers = {name for name in task.code["modules"] if name.startswith("bhtbp.solvers.")}
        assert len(solvers - {"bhtbp.solvers.homotopy"}) <= 1
        assert ("cvxpy" in task.code["libraries"]) == (task.solver == "l1-ds")
        assert not {"pandas", "matplotlib", "snakemake"} & task.code["libraries"].keys()


@pytest.mark.parametrize("line", ["import bhtbp", "from bhtbp import recover"])
def test_a_users_solver_that_calls_recover_depends_on_every_solver(tmp_path, line):
    (tmp_path / "mine.py").write_text(line)
    modules = Sources(str(tmp_path)).fingerprint("mine")["modules"]
    assert {"bhtbp.nbp.kernel", "bhtbp.solvers.bcs", "bhtbp.gridfree"} <= modules.keys()


def test_the_full_config_has_enough_trials_and_the_smoke_config_every_solver():
    full = Plan(config.load([]))
    for target, fewest in {"fig05": 50, "fig06": 200, "fig08": 100, "fig09": 100}.items():
        assert min(point.trials for point in full.points[target]) >= fewest
    used = {point.solver for points in plan().points.values() for point in points}
    assert used == full.config["solvers"].keys()
