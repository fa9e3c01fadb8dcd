"""The posterior over a support and those near it, whose moves are taken to be independent."""

import numpy as np
from scipy import special

from bhtbp.engines.supports.clusters import clusters
from bhtbp.engines.supports.support import Support
from bhtbp.priors.posterior import Posterior, joined, split
from bhtbp.problem import Array


def log_evidence(support: Support) -> float:
    """ln f(z), with the constants of EP's evidence."""
    outside = np.delete(support.single.log_odds, support.active)
    gain = float(np.logaddexp(0, outside).sum() - np.log(_chances(support)[0]).sum())
    # Where very many moves are likely, they exclude each other, and their product says too much.
    return support.score + min(gain, 3 + 0.4 * support.active.size)


def posterior(support: Support) -> Posterior:
    single, swaps, active = support.single, support.swaps, support.active
    kept, dropped, swapped = _chances(support)
    added = single.probability
    added[active] = 0

    # A newcomer has come by itself, or in place of another.
    chance, moments = added + np.bincount(swaps.columns, swapped, added.size), []
    for power in (1, 2):
        own = added * _moment(single, power)
        np.add.at(own.T, swaps.columns, (swapped * _moment(swaps.posterior, power)).T)
        moments.append(own / np.maximum(chance, 1e-300))
    mean, variance = moments[0], np.maximum(moments[1] - moments[0] ** 2, 0)

    shift, unrest = _knock_on(support, added, dropped, swapped)
    chance[active] = kept
    mean[:, active] = single.slab_mean[:, active] + split(shift, support.parts)
    variance[:, active] = single.slab_variance[:, active] + unrest / support.parts
    found = Posterior(special.logit(chance.clip(1e-300, 1 - 1e-16)), mean, variance)

    # A cluster has tried more, and so counts wherever it is the less sure.
    for cluster in clusters(support):
        is_wider = cluster.posterior.variance.sum(axis=0) > found.variance[:, cluster.columns].sum(
            axis=0
        )
        for whole, own in zip(found, cluster.posterior, strict=True):
            whole[..., cluster.columns[is_wider]] = own[..., is_wider]
    return found


def _chances(support: Support) -> tuple[Array, Array, Array]:
    """That each nonzero is kept, that it is dropped, and of each swap."""
    swaps = support.swaps
    swap_weights = np.exp(np.minimum(swaps.log_weights, 30))
    drop_weights = np.exp(np.minimum(-support.single.log_odds[support.active], 30))
    totals = 1 + drop_weights + np.bincount(swaps.places, swap_weights, support.active.size)
    return 1 / totals, drop_weights / totals, swap_weights / totals[swaps.places]


def _knock_on(
    support: Support, added: Array, dropped: Array, swapped: Array
) -> tuple[Array, Array]:
    """The mean and the variance of what the moves do to the other nonzeros."""
    norms, swaps, single = support.data.space.norms, support.swaps, support.single
    shares, covariance = support.shares, support.covariance / support.widths
    newcomers = joined(swaps.posterior.slab_mean) * norms[swaps.columns]
    left = support.values[swaps.places] - shares[swaps.places, swaps.columns] * newcomers
    by_swap = -covariance[:, swaps.places] * left - shares[:, swaps.columns] * newcomers
    by_swap[swaps.places, np.arange(swapped.size)] = 0
    by_drop = -covariance * support.values
    np.fill_diagonal(by_drop, 0)
    moves, chances = np.hstack([by_drop, by_swap]), np.append(dropped, swapped)
    shift = moves @ chances - shares @ (added * joined(single.slab_mean) * norms)
    unrest = np.abs(moves) ** 2 @ (chances * (1 - chances))
    unrest += np.abs(shares) ** 2 @ ((added > 0) * single.variance.sum(axis=0) * norms**2)
    return shift / norms[support.active], unrest / norms[support.active] ** 2


def _moment(posterior: Posterior, power: int) -> Array:
    return posterior.slab_mean**power + (power - 1) * posterior.slab_variance
