"""Nonzeros whose columns are alike can stand in for each other jointly, as two close spikes do for
two others under a blur. For each such cluster, every small subset of the columns nearby is scored.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from bhtbp.engines.supports.support import RIDGE, Support
from bhtbp.priors.posterior import Posterior
from bhtbp.problem import Array

_TIED = 0.6  # the correlation between two nonzeros' estimates
_NEARBY = 0.5  # the share of a column that lies in the cluster's span, beside the other nonzeros
_MOST_COLUMNS, _LARGEST_SUBSET = 12, 4
_MOST_CLUSTERS = 64


class Cluster(NamedTuple):
    members: Array
    columns: Array  # the members, and those nearby
    best: Array  # the likeliest subset of `columns`
    posterior: Posterior  # of `columns`


def clusters(support: Support) -> Iterator[Cluster]:
    deviations = np.sqrt(support.widths)
    ties = np.abs(support.covariance) > _TIED * np.outer(deviations, deviations)
    if np.count_nonzero(ties) == len(ties):
        return
    labels = csgraph.connected_components(ties, directed=False)[1]
    widest = np.bincount(labels, support.widths) * (np.bincount(labels) > 1)
    for label in np.argsort(-widest)[: min(np.count_nonzero(widest), _MOST_CLUSTERS)]:
        places = np.flatnonzero(labels == label)
        places = places[np.argsort(-support.widths[places])[: _MOST_COLUMNS - 4]]
        yield _enumerated(support, places)


def _enumerated(support: Support, places: Array) -> Cluster:
    # What each column gains outside the span of the other nonzeros, once the cluster has left.
    members, shares = support.active[places], support.shares[places]
    freed = np.linalg.lstsq(support.covariance[np.ix_(places, places)], shares, rcond=RIDGE)[0]
    gained = np.einsum("ij,ij->j", shares.conj(), freed).real
    nearness = gained / (gained + support.energies)
    nearness[support.active] = 0
    nearby = np.argsort(-nearness)[: min(_MOST_COLUMNS, 4 + 2 * places.size) - places.size]
    columns = np.append(members, nearby[nearness[nearby] > _NEARBY])

    units, inside = support.data.space.unit_columns[:, columns], support.projections[:, columns]
    gram = (
        units.conj().T @ units
        - inside.conj().T @ inside
        + shares[:, columns].conj().T @ freed[:, columns]
    )
    gram += 10 * RIDGE * np.eye(columns.size)
    overlaps = support.overlaps[columns] + freed[:, columns].conj().T @ support.values[places]

    sizes = range(1, min(places.size + 1, _LARGEST_SUBSET, columns.size) + 1)
    subsets = [_subsets(columns.size, size) for size in sizes]
    if places.size > _LARGEST_SUBSET:
        subsets.append(np.arange(places.size)[None])
    scored = [_scored(support, columns, gram, overlaps, chosen) for chosen in subsets]
    scores = np.concatenate([[0.0], *(score for score, _ in scored)])  # first, the empty subset
    weights = special.softmax(scores)[1:]
    rows = [row for chosen in subsets for row in chosen]
    best = columns[rows[scores.argmax() - 1]] if scores.argmax() else columns[:0]

    entries = np.concatenate([chosen.ravel() for chosen in subsets])
    weights = np.repeat(weights, [len(row) for row in rows])
    chance = np.bincount(entries, weights, columns.size) + 1e-300

    def average(values: Array) -> Array:
        return (
            np.array([np.bincount(entries, weights * part, columns.size) for part in values])
            / chance
        )

    means = np.hstack([posterior.slab_mean for _, posterior in scored])
    variances = np.hstack([posterior.slab_variance for _, posterior in scored])
    mean = average(means)
    variance = average(variances + (means - mean[:, entries]) ** 2)
    odds = special.logit(chance.clip(None, 1 - 1e-16))
    return Cluster(members, columns, best, Posterior(odds, mean, variance))


def _scored(
    support: Support, columns: Array, gram: Array, overlaps: Array, subsets: Array
) -> tuple[Array, Posterior]:
    """Each subset's score against the empty one's, and the posteriors of its entries in turn."""
    blocks = gram[subsets[:, :, None], subsets[:, None, :]]
    inverses, log_volumes = np.linalg.inv(blocks), 0.5 * np.linalg.slogdet(blocks)[1]
    values = np.einsum("sij,sj->si", inverses, overlaps[subsets])
    widths = np.abs(np.einsum("sii->si", inverses))
    priors, posterior = support.log_priors(values.ravel(), widths.ravel(), columns[subsets.ravel()])
    fit = np.einsum("si,si->s", overlaps[subsets].conj(), values).real / support.noise_variance
    own = priors.reshape(subsets.shape).sum(axis=1)
    return own + 0.5 * fit - support.parts * log_volumes, posterior


@cache
def _subsets(count: int, size: int) -> Array:
    return np.array(list(itertools.combinations(range(count), size)))
