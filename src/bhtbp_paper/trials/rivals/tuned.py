"""Lasso, MCP and OMP on any matrix, tuned against the true signal.

Each gets columns of equal norm, and the best point of its path, refitted by least squares or not.
No user can tune as well, so this bounds what they can do. The time is that of the path alone.
"""

import math
import time
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.linear_model import lars_path, orthogonal_mp

from bhtbp.lmmse import lmmse
from bhtbp.problem import Array, Result, as_dense
from bhtbp_paper.trials.instance import Instance
from bhtbp_paper.trials.scores import Outcome

_GAMMAS = (1.5, 4.0)
_PER_DECADE = 4
_REFITS = 25  # points of a path


def lasso(instance: Instance) -> dict[str, Outcome]:
    def path(columns: Array, z: Array, noise: float) -> tuple[Array, bool]:
        return lars_path(
            columns, z, method="lasso", max_iter=2 * min(columns.shape), eps=1e-16, alpha_min=0
        )[2].T, True

    return _best(instance, path)


def omp(instance: Instance) -> dict[str, Outcome]:
    def path(columns: Array, z: Array, noise: float) -> tuple[Array, bool]:
        (m, n), norm = columns.shape, math.sqrt(z.size)
        steps = orthogonal_mp(
            columns / norm, z, n_nonzero_coefs=min(3 * m // 4, n), return_path=True
        )
        return steps.reshape(n, -1).T / norm, True

    return _best(instance, path)


def mcp(instance: Instance) -> dict[str, Outcome]:
    from skglm import MCPRegression  # slow to import

    def path(columns: Array, z: Array, noise: float) -> tuple[Array, bool]:
        highest = float(np.abs(columns.T @ z).max()) / z.size
        lowest = min(max(0.5 * noise / math.sqrt(z.size), 1e-6 * highest), highest / 10)
        count, points, converged = math.ceil(_PER_DECADE * math.log10(highest / lowest)), [], True
        for gamma in _GAMMAS:
            model = MCPRegression(
                gamma=gamma, fit_intercept=False, warm_start=True, max_iter=10, max_epochs=1000
            )
            for alpha in np.geomspace(highest, lowest, count + 1)[1:].tolist():
                model.alpha, model.tol = alpha, 0.01 * alpha
                points.append(model.fit(columns, z).coef_.copy())
                if np.count_nonzero(points[-1]) > 0.75 * z.size:
                    break
            converged &= bool(model.stop_crit_ <= model.tol)
        return np.array(points), converged

    return _best(instance, path)


def _best(
    instance: Instance, path: Callable[[Array, Array, float], tuple[Array, bool]]
) -> dict[str, Outcome]:
    problem, x = instance.problem, instance.signal.x
    started, energies = time.process_time(), problem.column_energies()
    # In these units the libraries' absolute tolerances are far below any noise.
    scales = np.sqrt(np.where(energies > 0, energies, 1) / problem.z.size)
    columns, unit = (
        np.asfortranarray(as_dense(problem.phi) / scales),
        1e-3 * np.abs(problem.z).max(),
    )
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of a path's far end, where its columns are dependent
        points, converged = path(columns, problem.z / unit, (problem.sigma_w or 0.0) / unit)
    seconds, points = time.process_time() - started, points * unit / scales

    errors = np.nan_to_num(np.linalg.norm(points - x, axis=1), nan=np.inf)
    wrong = np.count_nonzero((points != 0) != (x != 0), axis=1)
    spread = np.linspace(0, len(points) - 1, _REFITS).astype(int)
    supports = points[np.unique([*spread, errors.argmin(), *np.argsort(wrong)[:3]])] != 0
    refits = [lmmse(columns, problem.z, s) / scales for s in supports if s.sum() < problem.z.size]
    best = min([points[errors.argmin()], *refits], key=lambda own: float(np.linalg.norm(own - x)))
    result = Result(x=best, support=best != 0, converged=converged, iterations=len(points))
    return {"": Outcome(result, seconds)}
