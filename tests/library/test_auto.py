import numpy as np
import pytest
from instances import instance
from scipy import sparse

from bhtbp import RecoveryWarning, metrics, recover
from bhtbp.lmmse import lmmse


def measured(phi, x, rng, snr_db=30):
    clean = phi @ x
    return clean + np.std(clean) * 10 ** (-snr_db / 20) * rng.normal(size=clean.size)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("snr_db", [30, 50, None])
def test_told_nothing_it_finds_the_support_and_the_model(snr_db, dense):
    problem, x = instance(n=1024, snr_db=snr_db, dense=dense)
    result = recover(problem.phi, problem.z)
    assert result.converged
    assert metrics.exact_support(result.support, x)
    assert result.q == pytest.approx(np.mean(x != 0), rel=0.05)
    assert result.sigma_x == pytest.approx(5, rel=0.25)
    assert result.x_min == pytest.approx(1.25, rel=0.25)
    assert result.sigma_w == pytest.approx(problem.sigma_w, rel=0.15, abs=1e-4)
    assert snr_db or metrics.nmse(result.x, x) < 1e-20


def test_given_parameters_are_kept():
    problem, _ = instance()
    result = recover(problem.phi, problem.z, q=0.07, x_min=0, sigma_w=0.13)
    assert (result.q, result.x_min, result.sigma_w) == (0.07, 0, 0.13)


@pytest.mark.parametrize(("phi_scale", "z_scale"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1e6, 1e-6)])
def test_rescaling_only_rescales(phi_scale, z_scale):
    problem, _ = instance(snr_db=20)
    plain, scaled = (
        recover(problem.phi, problem.z),
        recover(problem.phi * phi_scale, problem.z * z_scale),
    )
    np.testing.assert_allclose(scaled.x * phi_scale / z_scale, plain.x, rtol=1e-6)
    np.testing.assert_allclose(scaled.support_probability, plain.support_probability, atol=1e-6)


MATRICES = {
    "weights": lambda phi, rng: phi * rng.choice([-2, -1, 0.5, 1], phi.shape),
    "column norms": lambda phi, rng: phi * rng.uniform(0.5, 2, phi.shape[1]),
    "empty rows": lambda phi, rng: np.vstack([phi, np.zeros((40, phi.shape[1]))]),
    "dense 0/1": lambda phi, rng: (rng.random(phi.shape) < 0.5).astype(int),
    "identity": lambda phi, rng: np.eye(phi.shape[1]),
    "tall": lambda phi, rng: rng.normal(size=(400, phi.shape[1])),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_it_takes_any_matrix(kind):
    (problem, x), rng = instance(), np.random.default_rng(0)
    phi = MATRICES[kind](problem.phi.toarray(), rng)
    assert metrics.exact_support(recover(phi, measured(phi, x, rng, 40)).support, x)


def test_an_empty_column_keeps_its_prior_probability():
    problem, x = instance()
    result = recover(sparse.hstack([problem.phi, np.zeros((128, 1))]), problem.z)
    assert metrics.exact_support(result.support[:-1], x)
    assert result.support_probability[-1] == pytest.approx(result.q, rel=0.05)


@pytest.mark.parametrize("kind", ["signs", "positive", "laplace"])
def test_other_signals_come_within_2_db_of_the_oracle(kind):
    errors = []
    for seed in range(15):
        (problem, x), rng = instance(seed, n=1024), np.random.default_rng(100 + seed)
        laplace = (x != 0) * rng.laplace(size=x.size)
        x = {"signs": np.sign(x), "positive": np.abs(x), "laplace": laplace}[kind]
        z = measured(problem.phi, x, rng)
        estimates = recover(problem.phi, z).x, lmmse(problem.phi, z, x != 0)
        errors.append([metrics.nmse(estimate, x) for estimate in estimates])
    error, oracle = np.mean(errors, axis=0)
    assert 10 * np.log10(error / oracle) < 2


@pytest.mark.filterwarnings("ignore::bhtbp.RecoveryWarning")
def test_probabilities_are_calibrated():
    pairs = [instance(seed, n=1024, snr_db=13) for seed in range(120)]
    stated = np.concatenate([recover(p.phi, p.z).support_probability for p, _ in pairs])
    nonzero = np.concatenate([x != 0 for _, x in pairs])
    for level in (0.2, 0.5, 0.8):
        near = np.abs(stated - level) < 0.1
        error = np.sqrt(level * (1 - level) / near.sum())
        assert near.sum() > 80
        assert nonzero[near].mean() == pytest.approx(stated[near].mean(), abs=3 * error)


def test_zero_measurements_give_the_zero_signal():
    result = recover(instance()[0].phi, np.zeros(128))
    assert result.converged
    assert not result.x.any()


@pytest.mark.parametrize("fault", ["not sparse", "noise", "outlier", "wrong noise level", "twins"])
def test_it_never_fails_silently(fault):
    (problem, _), rng = instance(n=1024), np.random.default_rng(5)
    phi, z, given = problem.phi, problem.z.copy(), {}
    if fault == "not sparse":
        z = phi @ rng.normal(size=1024)
    elif fault == "noise":
        z = rng.normal(size=512)
    elif fault == "outlier":
        z[7] += 3
    elif fault == "wrong noise level":
        given = {"sigma_w": problem.sigma_w / 100}
    else:
        phi = sparse.hstack([phi, phi])
    with pytest.warns(RecoveryWarning, match="likely|parallel"):
        result = recover(phi, z, **given)
    assert not result.converged
    assert result.warning
