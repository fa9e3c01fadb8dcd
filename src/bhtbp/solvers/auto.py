"""Method "auto": it learns its own model, and chooses its engine and its prior."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bhtbp.engines.ep.rounds import LOWEST_NOISE
from bhtbp.operators import Operator, spread, stacked
from bhtbp.priors.posterior import count_parts
from bhtbp.problem import Array, Problem, Result, root_mean_square
from bhtbp.selection import choice, readout, uneven_noise
from bhtbp.selection.design import Design
from bhtbp.selection.doubts import doubt
from bhtbp.selection.task import COMPRESSIBLE, Answer, Budget, Task
from bhtbp.wavelets import Wavelets

_QUIETEST = 1e-4  # a row's noise level, as a share of the typical one: 0 would weigh infinitely
_REWEIGHTINGS = 2
_FARTHEST = 1e40  # from the scale that z and phi suggest, that a given parameter may lie


def solve(
    problem: Problem,
    *,
    nonnegative: bool = False,
    groups: Array | None = None,
    basis: Wavelets | None = None,
    max_iterations: int | None = None,
) -> Result:
    (result,) = solve_each(
        [problem],
        nonnegative=nonnegative,
        groups=groups,
        basis=basis,
        max_iterations=max_iterations,
    )
    return result


def solve_each(
    problems: Iterable[Problem],
    *,
    nonnegative: bool = False,
    groups: Array | None = None,
    basis: Wavelets | None = None,
    max_iterations: int | None = None,
) -> Iterator[Result]:
    """For signals of one matrix, on which they share the work as far as their noise allows."""
    shared: _Solver | None = None
    for problem in problems:
        weights, level = _row_weights(problem.sigma_w)
        if shared is None or not np.array_equal(shared.weights, weights):  # type: ignore[arg-type]
            shared = _Solver(problem, weights, nonnegative, groups, basis)
        budget = Budget(max_iterations or math.inf)
        result, levels = shared.solve(problem, level, budget)
        used = None
        for _ in range(_REWEIGHTINGS):
            if levels is None or not budget.allows(1) or _are_alike(levels, used):
                break
            weights, level = _row_weights(used := levels)
            solver = _Solver(problem, weights, nonnegative, groups, basis)
            # Small values are what the weights bring to light, so no gap is assumed.
            other, levels = solver.solve(
                replace(problem, x_min=problem.x_min or 0.0), level, budget
            )
            result = result if other.warning else replace(other, sigma_w=root_mean_square(used))
        yield result


def _are_alike(levels: Array, others: Array | None) -> bool:
    return others is not None and 0.5 < levels.max() / others.max() < 2


class _Solver:
    """For one matrix, whose rows have these weights."""

    def __init__(
        self,
        problem: Problem,
        weights: Array | None,
        nonnegative: bool,
        groups: Array | None,
        basis: Wavelets | None,
    ) -> None:
        phi: Any = problem.phi
        self.weights, self._nonnegative = weights, nonnegative
        self._parts = count_parts(problem.z)
        is_real = nonnegative or (isinstance(phi, Operator) and phi.is_real_to_complex)
        self._has_real_rows = self._parts == 2 and is_real
        self._design = Design(phi, weights, basis, self._has_real_rows)
        self._groups = _labels(self._design, groups)

    def solve(
        self, problem: Problem, level: float | None, budget: Budget
    ) -> tuple[Result, Array | None]:
        """`level` is the noise's, once weighted. If that was to be learned, and the noise seems
        to grow with the measurements, the rows' levels come with the result."""
        design, z = self._design, problem.z if self.weights is None else problem.z * self.weights
        z = (stacked(z) if self._has_real_rows else z)[design.rows]
        z_unit = root_mean_square(z)
        if z_unit == 0:
            return _nothing(problem, design), None
        x_unit, noise_unit = z_unit / design.unit, z_unit * math.sqrt(self._parts)
        if not 1e-300 < x_unit < 1e300:
            raise ValueError("z and phi differ so much in scale that x would not fit a float")
        task = Task(
            design,
            z / z_unit,
            self._groups,
            self._nonnegative,
            problem.q,
            problem.sigma_x and _scaled("sigma_x", problem.sigma_x, x_unit, 1 / _FARTHEST),
            problem.x_min and _scaled("x_min", problem.x_min, x_unit, 0.0),
            None
            if level is None
            else max(_scaled("sigma_w", level, noise_unit, 0.0) ** 2, LOWEST_NOISE),
            budget,
        )
        answer = choice.answer(task)
        result = _result(problem, task, answer, x_unit, noise_unit)
        is_noisy = answer.noise_variance > 100 * LOWEST_NOISE
        if problem.sigma_w is not None or self._has_real_rows or answer.doubt or not is_noisy:
            return result, None
        residual = (task.z - design.operator @ answer.fit) * z_unit
        if self.weights is not None:
            residual = residual / self.weights[design.rows]
        measured, count = problem.z[design.rows], int(answer.support.sum())
        levels = uneven_noise.levels(measured, residual, count, may_guess=level is None)
        return result, None if levels is None else spread(levels, design.rows, levels.min())


def _row_weights(sigma_w: Any) -> tuple[Array | None, float | None]:
    """What makes the noise white, and its level then."""
    if np.ndim(sigma_w) == 0:
        return None, sigma_w
    if not sigma_w.any():
        return None, 0.0
    level = float(np.median(sigma_w[sigma_w > 0]))
    return level / np.maximum(sigma_w, min(_QUIETEST * level, sigma_w[sigma_w > 0].min())), level


def _scaled(name: str, value: float, unit: float, lowest: float) -> float:
    if not lowest <= value / unit <= _FARTHEST:
        raise ValueError(
            f"{name} = {value:g} is out of all proportion to z, which suggests {unit:.2g}"
        )
    return value / unit


def _labels(design: Design, groups: Array | None) -> Array:
    """From 0, for each band within each of the user's groups."""
    if groups is None and design.basis is None:
        return np.zeros(design.shape[1], int)
    labels = design.basis._bands if design.basis else np.zeros(design.columns.size, int)
    if groups is not None:
        labels = labels + (labels.max() + 1) * groups
    return np.unique(labels[design.columns], return_inverse=True)[1]


def _result(
    problem: Problem, task: Task, answer: Answer, x_unit: float, noise_unit: float
) -> Result:
    kept, basis, cause = task.design.columns, task.design.basis, doubt(task, answer)
    probability = answer.posterior.probability
    if answer.prior == COMPRESSIBLE:
        probability = special.ndtr(readout.standing_out(task, answer.mean, answer.variance))
    # The support is the likeliest as a whole, which now and then overrules an unknown's own odds.
    probability = np.where(
        answer.support, np.maximum(probability, 0.501), np.minimum(probability, 0.5)
    )
    mean = spread(answer.mean * x_unit, kept)
    unseen = math.sqrt(answer.q) * answer.sigma_x  # of a column of zeros, which keeps its prior
    learned = {
        "q": answer.q,
        "sigma_x": answer.sigma_x * x_unit,
        "x_min": answer.x_min * x_unit,
        "sigma_w": math.sqrt(answer.noise_variance) * noise_unit,
    }
    return Result(
        x=spread(answer.x * x_unit, kept),
        support=spread(answer.support, kept),
        support_probability=spread(probability, kept, min(answer.q, 0.5)),
        converged=cause is None,
        iterations=task.budget.spent,
        warning=cause,
        mean=mean,
        std=spread(np.sqrt(answer.variance), kept, unseen) * x_unit,
        signal=basis._synthesise(mean).reshape(basis.shape) if basis else None,
        engine=answer.engine,
        prior=answer.prior,
        **_given_or(problem, learned),
    )


def _given_or(problem: Problem, learned: dict[str, float]) -> dict[str, Any]:
    given = {name: getattr(problem, name) for name in learned}
    return learned | {name: value for name, value in given.items() if value is not None}


def _nothing(problem: Problem, design: Design) -> Result:
    """The zero signal, for measurements that are all zero."""
    zeros, basis = np.zeros(design.columns.size, problem.z.dtype), design.basis
    result = Result(
        x=zeros,
        support=zeros != 0,
        support_probability=np.zeros(zeros.size),
        mean=zeros.copy(),
        std=np.zeros(zeros.size),
        signal=np.zeros(basis.shape, zeros.dtype) if basis else None,
        engine="none",
        prior="none",
        **_given_or(problem, dict.fromkeys(["q", "sigma_x", "x_min", "sigma_w"], 0.0)),
    )
    if not problem.z.any():
        return result
    cause = "z is zero wherever phi has entries: likely the wrong matrix; check its order of rows"
    return replace(result, converged=False, warning=cause)
