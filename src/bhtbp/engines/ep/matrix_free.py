"""The Gaussian model of an operator, solved by conjugate gradients: VAMP with bands.

The unknowns of a pool share one site variance. What the exact model gets from a factorisation is
measured here by solving a second problem, whose signal and noise are drawn from the model itself.
"""

import numpy as np

from bhtbp.engines.ep.rounds import Cavities
from bhtbp.operators import Operator
from bhtbp.priors.posterior import count_parts, joined, split
from bhtbp.problem import Array

_MOST_STEPS = 40
_ACCURACY = 1e-4  # the gain of the last steps, as a share of the number of measurements
_FIRST_PROBES, _PROBES = 8, 3  # of the diagonal of C: in the first round, and in each later one
_SMALL_POOLS = 2**14  # unknowns; with fewer, several problems are drawn


class ProbedModel:
    def __init__(self, phi: Operator, z: Array, pools: Array) -> None:
        self._phi, self._z, self._pools = phi, z, pools
        self._parts = count_parts(z)
        self._sizes = np.bincount(pools)
        self._rng = np.random.default_rng(0)
        count = min(max(_SMALL_POOLS // pools.size, 1), 4)
        self._draws = [(self._signs(pools.size), joined(self._signs(z.size))) for _ in range(count)]
        self._solutions = [np.zeros_like(z) for _ in range(count + 1)]  # the last one is for z
        self._diagonal: Array | None = None

    def pooled(self, variance: Array) -> Array:
        means = np.array([np.bincount(self._pools, part) for part in variance]) / self._sizes
        return means[:, self._pools]

    def cavities(self, site_mean: Array, site_variance: Array, noise_variance: float) -> Cavities:
        deviation = np.sqrt(site_variance)
        scales = self._preconditioner(deviation) + noise_variance
        # Of the drawn unknowns, squared and in units of d: what the data explain, and the rest.
        (explained, missed), trace = np.zeros((2, *site_mean.shape)), 0.0
        for k, (signal, noise) in enumerate(self._draws):
            drawn = self._forward(deviation * signal) + np.sqrt(noise_variance) * noise
            solution = self._solve(k, drawn, site_variance, noise_variance, scales)
            estimate = deviation * self._adjoint(solution)
            explained, missed = explained + estimate**2, missed + (signal - estimate) ** 2
            trace += np.vdot(solution, solution).real / len(self._draws)

        residual = self._z - self._forward(site_mean)
        solution = self._solve(-1, residual, site_variance, noise_variance, scales)
        count = len(self._draws)
        # 1/S − d, in a form that does not cancel where d is the larger.
        ratio = self.pooled(missed / count) / (self.pooled(explained / count) + 1e-300)
        return Cavities(
            site_mean + (1 + ratio) * site_variance * self._adjoint(solution),
            ratio * site_variance,
            float(np.vdot(solution, solution).real / trace),
            float(noise_variance * trace / (self._parts * self._z.size)),
            np.nan,
        )

    def _solve(
        self, slot: int, right: Array, variance: Array, noise: float, scales: Array
    ) -> Array:
        """C⁻¹·right, starting from the last round's solution."""

        def times(vector: Array) -> Array:
            return self._forward(variance * self._adjoint(vector)) + noise * vector

        def dot(a: Array, b: Array) -> float:
            return float(np.vdot(a, b).real)

        solution, residual = self._solutions[slot], right
        if solution.any():
            image = times(solution)
            length = dot(solution, right) / dot(solution, image)
            solution, residual = length * solution, right - length * image
        direction, size = residual / scales, dot(residual, residual / scales)
        gains: list[float] = []
        while len(gains) < _MOST_STEPS and size > 0:
            image = times(direction)
            length = size / dot(direction, image)
            solution, residual = solution + length * direction, residual - length * image
            gains.append(length * size)
            if len(gains) > 1 and sum(gains[-2:]) < _ACCURACY * right.size:
                break
            size, previous = dot(residual, residual / scales), size
            direction = residual / scales + size / previous * direction
        self._solutions[slot] = solution
        return solution

    def _preconditioner(self, deviation: Array) -> Array:
        """The diagonal of ΦDΦᵀ, from random probes. It is all of it for Fourier samples."""
        count = _FIRST_PROBES if self._diagonal is None else _PROBES
        probes = (self._forward(deviation * self._signs(self._pools.size)) for _ in range(count))
        fresh = sum(np.abs(probe) ** 2 for probe in probes) / (count * self._parts)
        logs = np.log(fresh + 1e-300)
        if self._diagonal is not None:
            logs = 0.4 * logs + 0.6 * (self._diagonal - self._diagonal.mean() + logs.mean())
        self._diagonal = logs
        # Differences that the probes' own noise could explain would only slow the solve down.
        trust = max(0.0, 1 - 0.3 / (float(logs.var()) + 1e-300))
        return np.exp(logs.mean() + trust * (logs - logs.mean()))

    def _signs(self, count: int) -> Array:
        return 2.0 * self._rng.integers(2, size=(self._parts, count), dtype=np.int8) - 1

    def _forward(self, parts: Array) -> Array:
        return self._phi.forward(joined(parts))

    def _adjoint(self, vector: Array) -> Array:
        return split(self._phi.adjoint(vector), self._parts)
