"""Exact EP, then a search among supports; or, if the evidence prefers it, a compressible prior."""

import math
from dataclasses import replace

import numpy as np

from bhtbp.engines.ep import rounds
from bhtbp.engines.ep.exact import ExactModel, Measured
from bhtbp.engines.ep.rounds import Outcome, Schedule, State
from bhtbp.engines.supports import neighbourhood
from bhtbp.engines.supports.search import climb, untangle
from bhtbp.engines.supports.support import Support
from bhtbp.priors.gap import Dented
from bhtbp.priors.posterior import joined
from bhtbp.priors.scale_mixture import ScaleMixture
from bhtbp.problem import Array
from bhtbp.selection import readout
from bhtbp.selection.task import COMPRESSIBLE, SPARSE, Answer, Task

ENGINE = "ep"
_ROUNDS = 60
_WORK = 1.6e12  # multiplications for all rounds of one prior, if that allows at least 20
_SEARCH_WORK = 1e11
_STEPS = 60
_RULED_OUT = 8.0  # nats
_BENEFIT_OF_DOUBT = 0.15  # nats for each nonzero: a tail lost in the noise earns no evidence
_LOOSEST_FIT = 4.0  # noise variances
_MANY_SUPPORTS = (
    "very many supports explain z about equally well: likely a signal that is not sparse, or too "
    "few measurements; try a sparser basis, or more measurements"
)


def solve(task: Task, earlier: Answer | None) -> Answer:
    """`earlier` is another engine's answer, whose support is tried too."""
    data = task.design.row_space.measured(task.z)
    model, state = ExactModel(data), task.start(SPARSE)
    outcome = _run(task, data, model, state, tolerance=0.01)
    if task.budget.allows(1) < 1 and not outcome.converged:
        return _unfinished(task, outcome)

    starts = [outcome.posterior.log_odds > 0, *([earlier.support] if earlier else [])]
    best = _search(task, data, outcome.prior, starts)
    sparse, evidence = _sparse_answer(task, data, best)
    if readout.is_settled(outcome) and outcome.log_evidence > evidence + _RULED_OUT:
        # The posterior is spread over too many supports for one and its neighbours to stand for it.
        prior, posterior, noise = outcome.prior, outcome.posterior, outcome.noise_variance
        sparse = readout.from_mixture(task, ENGINE, prior, posterior, noise, converged=True)
    if task.is_told_sparse or task.budget.allows(1) < 1 or _is_plainly_sparse(task, best, outcome):
        return sparse

    state = task.start(COMPRESSIBLE)
    if readout.is_settled(outcome):
        evidence = max(evidence, outcome.log_evidence)
    margin = _BENEFIT_OF_DOUBT * best.active.size if best.active.size >= 5 else -2.0
    dense = _run(task, data, model, state, tolerance=0.003, to_beat=evidence - margin)
    if not dense.log_evidence + margin > evidence:
        return _beside(sparse, dense) if dense.log_evidence + _RULED_OUT > evidence else sparse
    # The search may yet succeed from this other start.
    other = _search(task, data, outcome.prior, [_visible(dense)], best)
    if other.score > max(best.score, dense.log_evidence + margin):
        return _beside(_sparse_answer(task, data, other)[0], dense)
    settled = readout.is_settled(dense)
    return readout.compressible_answer(task, ENGINE, dense.posterior, dense.noise_variance, settled)


def _beside(sparse: Answer, dense: Outcome) -> Answer:
    """The sparse answer, with the error that the compressible prior expects of it."""
    mean, variance = joined(dense.posterior.mean), float(dense.posterior.variance.sum())
    energy, apart = (float(np.linalg.norm(values)) ** 2 for values in (mean, mean - sparse.x))
    return replace(sparse, rival_error=(apart + variance) / (energy + variance))


def _run(
    task: Task,
    data: Measured,
    model: ExactModel,
    state: State,
    tolerance: float,
    to_beat: float = -math.inf,
) -> Outcome:
    evidences: list[float] = []

    def is_hopeless(outcome: Outcome) -> bool:
        evidences.append(outcome.log_evidence)
        pace = float(np.ptp(evidences[-3:]))
        return len(evidences) > 4 and evidences[-1] + 4 * (pace + _RULED_OUT) < to_beat

    work = task.parts**3 * data.z.size * data.space.unit_columns.size
    count = task.budget.allows(min(_ROUNDS, max(20, int(_WORK / work))))
    schedule = Schedule(count, task.noise_variance is None, tolerance=tolerance, em_steps=4)
    outcome = rounds.run(model, state, schedule, is_hopeless)
    task.budget.spent += state.rounds
    return outcome


def _search(
    task: Task,
    data: Measured,
    prior: ScaleMixture,
    starts: list[Array],
    best: Support | None = None,
) -> Support:
    """The best support from these starts, under a prior that is refitted to it."""
    rank, n = data.space.unit_columns.shape
    most = int(0.7 * (rank + data.spare_rows))
    if rank == n <= 200 and data.spare_rows > 10:  # full least squares, to be pruned
        starts = [*starts, np.ones(n, bool)]
    found, tried = [best] if best else [], set()
    for start in starts:
        active = np.flatnonzero(start)
        if active.tobytes() in tried:
            continue
        tried.add(active.tobytes())
        active = active if active.size <= max(most, n * (rank == n)) else active[:0]
        steps = _steps(data, active.size)
        support = Support(data, active, Dented(prior, task.x_min or 0.0), task.noise_variance)
        found.append(climb(_refitted(climb(support, steps)), steps))
    best = max(found, key=lambda support: support.score)
    return untangle(best, _steps(data, best.active.size))


def _steps(data: Measured, count: int) -> int:
    return min(_STEPS, max(2, int(_SEARCH_WORK / (8 * (count + 1) * data.space.unit_columns.size))))


def _refitted(support: Support) -> Support:
    prior = support.prior.prior.fit(*support.cavities, 5).prior
    return support.under(replace(support.prior, prior=prior))


def _sparse_answer(task: Task, data: Measured, best: Support) -> tuple[Answer, float]:
    """With its evidence."""
    evidence, prior = neighbourhood.log_evidence(best), best.prior.prior
    x_min, chance_of_none = readout.learn_gap(task, prior, best.single)
    posterior = neighbourhood.posterior(best)
    if task.x_min is None and x_min:
        dented = climb(best.under(Dented(prior, x_min)), _steps(data, best.active.size))
        posterior = readout.blended(neighbourhood.posterior(dented), posterior, chance_of_none)
        if chance_of_none < 0.5:
            best, evidence = dented, max(evidence, neighbourhood.log_evidence(dented) - 2)
        else:
            x_min = 0.0
    support = np.zeros(task.groups.size, bool)
    support[best.active] = True
    answer = readout.sparse_answer(
        task, ENGINE, posterior, support, best.noise_variance, True, x_min
    )
    if evidence > best.score + _RULED_OUT and not _mean_fits(data, answer):
        # The moves from this support are far from independent, so their sums say nothing.
        return replace(answer, doubt=_MANY_SUPPORTS), best.score
    return answer, evidence


def _mean_fits(data: Measured, answer: Answer) -> bool:
    """A true posterior mean fits z at least as well as the signal does."""
    residual = data.z - data.space.unit_columns @ (answer.mean * data.space.norms)
    return bool(np.mean(np.abs(residual) ** 2) < _LOOSEST_FIT * answer.noise_variance)


def _is_plainly_sparse(task: Task, best: Support, outcome: Outcome) -> bool:
    """Few nonzeros, nearly all far above the noise; or cavities that fit no other prior."""
    precision, pull = best.cavities
    strengths = np.sqrt((pull**2 / precision).sum(axis=0))[best.active]
    rank, n = best.data.space.unit_columns.shape
    spare_rows = best.spare_rows if rank == n else rank - strengths.size
    if spare_rows < max(strengths.size, 20) or outcome.log_evidence > best.score + 10:
        return False
    if strengths.size > 4 and np.mean(strengths < 10) < 0.05:
        return True
    fits = task.fit_each_prior(*outcome.cavities.natural)
    lead = fits[SPARSE].log_likelihood - fits[COMPRESSIBLE].log_likelihood
    return bool(lead > 10 + 0.3 * strengths.size)


def _visible(outcome: Outcome) -> Array:
    precision, pull = outcome.cavities.natural
    return (pull**2 / precision).sum(axis=0) > 2 * math.log(pull.shape[1]) + 2


def _unfinished(task: Task, outcome: Outcome) -> Answer:
    posterior, x_min = outcome.posterior, task.x_min or 0.0
    support = posterior.log_odds > 0
    return readout.sparse_answer(
        task, ENGINE, posterior, support, outcome.noise_variance, False, x_min
    )
