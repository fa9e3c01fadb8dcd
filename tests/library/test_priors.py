"""Every prior against quadrature, and EP against enumeration."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from bhtbp.engines.ep import rounds
from bhtbp.engines.ep.exact import ExactModel, RowSpace
from bhtbp.engines.ep.matrix_free import ProbedModel
from bhtbp.operators import Operator
from bhtbp.priors.dented_slab import DentedSlab
from bhtbp.priors.scale_mixture import ScaleMixture


def mixture(n=1, q=0.2, variances=(0.25, 1, 4, 16), parts=1, **fixed):
    one = np.ones(1)
    return ScaleMixture(
        np.array(variances, float), np.zeros(n, int), q * one, one, one, np.ones(parts), **fixed
    )


PRIORS = {
    "dented": DentedSlab(0.2, 5.0, 1.25),
    "dented, in other units": DentedSlab(0.2, 0.7, 0.4),
    "no gap": DentedSlab(0.2, 2.0),
    "mixture": mixture(),
    "nonnegative": mixture(nonnegative=True),
}


def integral(function, centre=0.0):
    breaks = sorted({-1.25, -0.4, 0.0, 0.4, 1.25, centre})
    return integrate.quad(function, -50, 50, points=breaks, epsabs=1e-14, limit=200)[0]


@pytest.mark.parametrize("name", PRIORS)
@pytest.mark.parametrize(("centre", "deviation"), [(0, 1), (-0.9, 0.3), (1.3, 0.2), (6, 2)])
def test_denoising_equals_quadrature(name, centre, deviation):
    prior, shape = PRIORS[name], (1,) if isinstance(PRIORS[name], DentedSlab) else (1, 1)
    mass, first, second = (
        integral(
            lambda x, k=k: x**k * prior.slab_density(x) * stats.norm.pdf(x, centre, deviation),
            centre,
        )
        for k in range(3)
    )
    found = prior.denoise(np.full(shape, deviation**-2.0), np.full(shape, centre / deviation**2))
    odds = 0.2 * mass / (0.8 * stats.norm.pdf(0, centre, deviation))
    assert found.log_odds.item() == pytest.approx(np.log(odds), abs=2e-3)
    assert found.slab_mean.item() == pytest.approx(first / mass, abs=2e-3)
    assert found.slab_variance.item() == pytest.approx(second / mass - (first / mass) ** 2, 1e-2)


@pytest.mark.parametrize("name", PRIORS)
def test_draws_follow_the_density(name):
    prior = PRIORS[name]
    x = prior.draw(400_000, np.random.default_rng(0))
    assert integral(prior.slab_density) == pytest.approx(1)
    assert np.mean(x != 0) == pytest.approx(0.2, rel=0.02)
    power = integral(lambda x: x**2 * prior.slab_density(x))
    assert np.mean(x[x != 0] ** 2) == pytest.approx(power, rel=0.03)


def enumerated(phi, z, q, variance, noise):
    """The posterior's probabilities, means and deviations for a Gaussian slab."""
    (m, n), parts = phi.shape, 1 + np.iscomplexobj(z)
    states = np.array(list(itertools.product([0.0, 1.0], repeat=n)))
    covariances = variance * (phi * states[:, None]) @ phi.conj().T + noise * np.eye(m)
    inverses = np.linalg.inv(covariances)
    misfit = (inverses @ z @ z.conj()).real + parts * np.linalg.slogdet(covariances)[1]
    weights = np.exp((misfit.min() - misfit) / 2) * (q / (1 - q)) ** states.sum(axis=1)
    weights /= weights.sum()
    means = variance * states * (inverses @ z @ phi.conj())
    known = np.einsum("ji,sjk,ki->si", phi.conj(), inverses, phi).real
    squares = parts * states * (variance - variance**2 * known) + np.abs(means) ** 2
    return (
        weights @ states,
        weights @ means,
        np.sqrt(weights @ squares - np.abs(weights @ means) ** 2),
    )


@pytest.mark.parametrize(("m", "parts"), [(8, 1), (20, 1), (7, 2)])
def test_ep_is_close_to_enumeration(m, parts):
    errors = []
    for seed in range(12):
        rng, unit = np.random.default_rng(seed), np.array([1, 1j][:parts])
        phi = (rng.normal(size=(m, 10, parts)) @ unit + 0.4) / np.sqrt(m)
        x = rng.normal(0, 2, (10, parts)) @ unit * (rng.random(10) < 0.2)
        z = phi @ x + rng.normal(0, 0.4, (m, parts)) @ unit
        prior = mixture(10, 0.2, [4.0], parts, learns_q=False, learns_slab=False)
        state = rounds.State(prior, np.zeros((parts, 10)), np.ones((parts, 10)), 0.16)
        model = ExactModel(RowSpace(phi).measured(z))
        found = rounds.run(model, state, rounds.Schedule(100, False, 0.5, 1e-8)).posterior
        own = found.probability, unit @ found.mean, np.sqrt(found.variance.sum(axis=0))
        exact = enumerated(phi, z, 0.2, 4.0, 0.16)
        errors.append([np.abs(a - b).mean() for a, b in zip(own, exact, strict=True)])
    assert np.all(np.median(errors, axis=0) < [0.02, 0.03, 0.03])


def test_the_matrix_free_model_agrees_with_the_factorised_one():
    rng = np.random.default_rng(0)
    phi, z = rng.normal(size=(300, 900)) / 30, rng.normal(size=300)
    sites = rng.normal(size=(1, 900)), np.repeat([[0.5, 2.0]], 450, axis=1), 0.1
    exact = ExactModel(RowSpace(phi).measured(z)).cavities(*sites)
    probed = ProbedModel(Operator.of(phi), z, np.repeat([0, 1], 450)).cavities(*sites)
    assert np.median(probed.variance / exact.variance) == pytest.approx(1, abs=0.1)
    assert np.corrcoef(probed.mean, exact.mean)[0, 1] > 0.98
    assert probed.noise_ratio == pytest.approx(exact.noise_ratio, rel=0.15)
