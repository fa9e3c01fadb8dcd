"""EP without a matrix, for operators and for whatever is too large to factorise."""

import math
from dataclasses import replace

import numpy as np

from bhtbp.engines.ep import reweighting, rounds
from bhtbp.engines.ep.matrix_free import ProbedModel
from bhtbp.engines.ep.rounds import Outcome, Schedule, State
from bhtbp.priors.posterior import joined
from bhtbp.problem import Array
from bhtbp.selection import readout
from bhtbp.selection.task import COMPRESSIBLE, SPARSE, Answer, Task

ENGINE = "matrix-free"
_ROUNDS = {COMPRESSIBLE: 30, SPARSE: 80}
_REWEIGHTINGS = 12
_SPIKES = 8  # columns whose likeness to the others is measured
_SCATTERED, _ALIKE = 0.12, 0.55  # the cosine between a typical column and the likest in its pool
_SMALLEST_POOL = 64
_RUNAWAY = 3.0  # times the smallest residual so far


def solve(task: Task) -> Answer:
    pools = _pools(task)
    likeness = _likeness(task, pools)
    first = 0.1 if likeness < _SCATTERED else 0.25
    for damping in (first, 0.6) if likeness < _ALIKE else ():
        answer = _by_vamp(task, ProbedModel(task.design.operator, task.z, pools), damping)
        if answer:
            return answer
    state, model = task.start(COMPRESSIBLE), ProbedModel(task.design.operator, task.z, pools)
    count = max(task.budget.allows(_REWEIGHTINGS), 1)
    posterior = reweighting.run(
        task.design.operator,
        task.z,
        task.design.energies,
        state,
        count,
        task.noise_variance is None,
        model.pooled,
        task.around,
    )
    task.budget.spent += state.rounds
    if task.nonnegative:
        posterior = posterior._replace(slab_mean=np.maximum(posterior.slab_mean, 0))
    doubt = (
        "neighbouring columns of phi are too alike for the matrix-free engine, as under a blur, so "
        "this is a smoothed estimate with rough error bars; try smaller pieces as explicit matrices"
    )
    answer = readout.compressible_answer(task, ENGINE, posterior, state.noise_variance, True)
    return replace(answer, doubt=doubt)


def _by_vamp(task: Task, model: ProbedModel, damping: float) -> Answer | None:
    """None if it diverges. The likelier prior goes first, and the cavities decide on the other."""
    kind = COMPRESSIBLE if task.design.basis and not task.is_told_sparse else SPARSE
    state = task.start(kind)
    outcome = _run(task, model, state, kind, damping)
    if outcome and not task.is_told_sparse and task.budget.allows(1):
        other = SPARSE if kind == COMPRESSIBLE else COMPRESSIBLE
        if _prefers(task, other, outcome):
            state.prior = task.prior(other).fit(*outcome.cavities.natural, 10).prior
            kind, outcome = other, _run(task, model, state, other, damping)
    if outcome is None:
        return None
    posterior, noise, settled = (
        outcome.posterior,
        outcome.noise_variance,
        readout.is_settled(outcome),
    )
    if kind == COMPRESSIBLE:
        return readout.compressible_answer(task, ENGINE, posterior, noise, settled)
    return readout.from_mixture(task, ENGINE, outcome.prior, posterior, noise, settled)


def _run(task: Task, model: ProbedModel, state: State, kind: str, damping: float) -> Outcome | None:
    residuals = [math.inf]

    def runs_away(outcome: Outcome) -> bool:
        fit = task.design.operator.forward(joined(outcome.posterior.mean))
        noise = math.sqrt(task.parts * task.z.size * outcome.noise_variance)
        residuals.append(float(np.linalg.norm(task.z - fit)))
        # The noise level of the best round counts, since a runaway's own grows with it.
        residuals.append(max(residuals[-1], noise))
        return not residuals[-2] < _RUNAWAY * min(residuals[::2])

    count, before = int(_ROUNDS[kind] / (1.1 - damping)), state.rounds
    schedule = Schedule(task.budget.allows(count), task.noise_variance is None, damping, em_steps=2)
    if schedule.max_rounds < 1:
        return None
    outcome = rounds.run(model, state, schedule, runs_away)
    task.budget.spent += state.rounds - before
    return None if runs_away(outcome) else outcome


def _prefers(task: Task, other: str, outcome: Outcome) -> bool:
    precision, pull = outcome.cavities.natural
    own = outcome.prior.fit(precision, pull, 1).log_likelihood
    fit = task.prior(other).fit(precision, pull, 15)
    benefit = 0.15 * float(np.sum((fit if other == SPARSE else outcome).posterior.probability))
    return bool(fit.log_likelihood + (benefit if other == COMPRESSIBLE else -benefit) > own)


def _pools(task: Task) -> Array:
    """Unknowns of one group, whose columns have about the same energy."""
    design, (_, n) = task.design, task.design.shape
    logs = np.log2(design.energies)
    # An operator's energies are estimates, whose own noise must not split a group.
    centred = logs - (np.bincount(task.groups, logs) / np.bincount(task.groups))[task.groups]
    is_uneven = design.is_explicit or (not design.basis and centred.std() > 1.5)
    classes = np.rint(centred / (1 if design.is_explicit else 3)).clip(-30, 30) * is_uneven
    pools = np.unique(task.groups * 64 + classes.astype(int), return_inverse=True)[1]
    if not design.basis:  # the few are pooled with each other, or their averages would be noise
        pools[np.bincount(pools)[pools] < min(_SMALLEST_POOL, n)] = pools.max() + 1
    return np.unique(pools, return_inverse=True)[1]


def _likeness(task: Task, pools: Array) -> float:
    operator, found = task.design.operator, []
    for column in np.random.default_rng(0).integers(pools.size, size=_SPIKES):
        overlaps = np.abs(operator.adjoint(operator.forward(np.eye(1, pools.size, column)[0])))
        own, overlaps[column] = overlaps[column], 0
        found.append(overlaps[pools == pools[column]].max() / (own + 1e-300))
    return float(np.median(found))
