"""Reasons not to trust an answer of "auto". None of them takes the learned noise level on trust."""

import math

import numpy as np
from scipy import special

from bhtbp.problem import Array
from bhtbp.selection.task import COMPRESSIBLE, Answer, Task

_TOO_HARD = "too few measurements for this signal, or too much noise"
_TRY = "try more measurements, a sparser basis, or telling it what you know (sigma_w, nonnegative)"
_UNCERTAIN = 0.04  # the posterior's variance, as a share of its energy
_AMBIGUOUS = 0.02  # the part of that which comes from doubt about the support
_RIVAL = 0.15  # the squared error, as a share, that a rival prior may expect
_MISFIT = 1.5  # times a given noise level, plus sampling error
_OUTLIER = 6.5  # deviations


def doubt(task: Task, answer: Answer) -> str | None:
    """The likely cause of a bad answer, and what to try; or None if there is no sign of one."""
    if answer.doubt:
        return answer.doubt
    if not answer.converged:
        limit = "raise max_iterations" if task.budget.allows(1) < 1 else _TRY
        return f"no convergence in {task.budget.spent} iterations: likely {_TOO_HARD}; {limit}"
    if not answer.support.any():
        return (
            "no nonzero stands out from the noise: likely the wrong matrix or order of rows, "
            f"{_TOO_HARD}; check that z was measured by phi"
        )
    residual = np.abs(task.z - task.design.operator.forward(answer.fit))
    checks = (_misfit, _unexplained, _outliers, _uncertainty, _like_noise)
    return next(filter(None, (check(task, answer, residual) for check in checks)), None)


def _spare_rows(task: Task, answer: Answer) -> int:
    return task.z.size - int(answer.support.sum())


def _misfit(task: Task, answer: Answer, residual: Array) -> str | None:
    if task.noise_variance is None:
        return None
    spare_rows = max(_spare_rows(task, answer), 1)
    ratio = math.sqrt(residual @ residual / (task.parts * spare_rows * task.noise_variance))
    if ratio <= _MISFIT + 3 / math.sqrt(spare_rows):
        return None
    return (
        f"the residual is {ratio:.3g} times the noise level: likely a sigma_w that is too low, or "
        "the wrong matrix; leave sigma_w out to have it learned"
    )


def _outliers(task: Task, answer: Answer, residual: Array) -> str | None:
    """Against the learned level, and against the bulk of the residual, which outliers leave be."""
    level = math.sqrt(task.parts * answer.noise_variance)
    spare_rows = _spare_rows(task, answer)
    if answer.prior == COMPRESSIBLE:
        level = max(level, math.sqrt(np.mean(residual**2)))
    elif task.noise_variance is None and spare_rows > 20 and task.z.all():
        bulk = float(np.quantile(residual, 0.75)) / 1.15
        bulk *= math.sqrt(task.z.size / spare_rows)
        level = min(level, max(bulk * (1 + 3 / math.sqrt(spare_rows)), 1e-5))
    worst = int(residual.argmax())
    if residual[worst] < _OUTLIER * level:
        return None
    if task.design.rank < 0.7 * min(task.design.shape) and answer.rival_error > _RIVAL:
        return None  # the fit itself is in doubt, which a later check says
    row = np.flatnonzero(task.design.rows)[worst] % task.design.measurements
    return (
        f"measurement {row} (from 0) is {residual[worst] / level:.3g} deviations off the fit: "
        "likely outliers, or noise that differs between rows; drop them, or give each a sigma_w"
    )


def _unexplained(task: Task, answer: Answer, residual: Array) -> str | None:
    """A few columns can always be found that fit some of anything."""
    rank = task.design.rank
    found, n = int(answer.support.sum()), answer.support.size
    if answer.prior == COMPRESSIBLE or rank >= n:
        return None
    # In nats: what the spare measurements confirm, and what the choice of the support could fake.
    snr = task.z.size / (rank * task.parts * answer.noise_variance)
    confirmed = task.parts * (rank - found) * math.log1p(snr) / 2
    sizes, counts = np.bincount(task.groups), np.bincount(task.groups, answer.support)
    choices = special.gammaln([sizes + 1, counts + 1, sizes - counts + 1]).sum(axis=1) @ [1, -1, -1]
    if found > 0.6 * rank or confirmed < choices:
        return (
            f"{found} nonzeros are too many for {rank} independent measurements to confirm: "
            f"likely {_TOO_HARD}; {_TRY}"
        )
    return None


def _uncertainty(task: Task, answer: Answer, residual: Array) -> str | None:
    energy = float(np.sum(np.abs(answer.mean) ** 2 + answer.variance))
    unseen = 0 if task.design.basis else task.design.columns.size - answer.support.size
    share = 1 - (1 - float(answer.variance.sum()) / energy) / (1 + unseen / answer.support.size)
    probability = answer.posterior.probability
    ambiguous = (
        probability * (1 - probability) @ (answer.posterior.slab_mean**2).sum(axis=0) / energy
    )
    if share <= _UNCERTAIN and ambiguous <= _AMBIGUOUS:
        if answer.rival_error <= _RIVAL:
            return None
        return (
            "a signal that is not sparse explains z about as well, and would be far from this "
            f"estimate: likely {_TOO_HARD}; {_TRY}"
        )
    cause = f"{_TOO_HARD}, the wrong matrix, or columns too nearly parallel to be told apart"
    if task.design.rank < min(task.design.shape):
        cause = f"that only {task.design.rank} rows of phi are independent"
    elif unseen > _UNCERTAIN * answer.support.size:
        cause = f"that {unseen} columns of phi are zero"
    return (
        f"the estimate is uncertain, with an expected error of {math.sqrt(share):.0%} of the "
        f"signal: likely {cause}; {_TRY}"
    )


def _like_noise(task: Task, answer: Answer, residual: Array) -> str | None:
    """A square matrix fits any z, and through an orthogonal one noise is a Gaussian signal."""
    has_spare_rows = task.z.size > task.design.rank + 2
    if answer.prior != COMPRESSIBLE or task.noise_variance is not None or has_spare_rows:
        return None
    powers = np.abs(answer.mean) ** 2 * task.design.energies
    gaussian = 1 + 2 / task.parts  # kurtosis
    if np.mean(powers**2) > (gaussian + 3 * math.sqrt(24 / powers.size)) * np.mean(powers) ** 2:
        return None
    return (
        "the estimate is no sparser than noise, and no spare measurement tells the two apart: "
        "likely the wrong matrix, or a signal that is not sparse; try giving sigma_w, or a basis"
    )
