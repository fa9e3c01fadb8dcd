"""Climb to the best support, by moves of single unknowns and of whole clusters."""

from collections.abc import Iterator

import numpy as np

from bhtbp.engines.supports.clusters import clusters
from bhtbp.engines.supports.support import Support
from bhtbp.problem import Array

_ATTEMPTS = 3  # single moves that may fail before a climb ends
_CLUSTER_ROUNDS = 5
_CROWDED_STEPS = 4
_FEW = 40  # nonzeros, whose moves cost next to nothing


def climb(support: Support, steps: int) -> Support:
    """By at most `steps` moves, in each of which unknowns join, leave, or take another's place."""
    for done in range(steps):
        if done >= _CROWDED_STEPS and _is_crowded(support):
            break
        better = _first_better(support, _single_moves(support))
        if better is None:
            break
        support = better
    return support


def untangle(support: Support, steps: int) -> Support:
    """Give each cluster its likeliest subset, and climb on from there."""
    for _ in range(1 if _is_crowded(support) else _CLUSTER_ROUNDS):
        better = _first_better(support, _cluster_moves(support))
        if better is None:
            break
        support = climb(better, steps)
    return support


def _is_crowded(support: Support) -> bool:
    """With so few measurements to spare, moves are dear and mostly fit the noise."""
    return support.active.size > max(support.spare_rows / 1.5, _FEW)


def _first_better(support: Support, proposals: Iterator[Array]) -> Support | None:
    moved = map(support.moved, proposals)
    return next((other for other in moved if other.score > support.score + 1e-3), None)


def _single_moves(support: Support) -> Iterator[Array]:
    """All good additions and removals at once, and then each of the best moves alone."""
    active, gains = support.active, support.single.log_odds.copy()
    if support.spare_rows <= 2:
        gains[:] = 0
    gains[active] = -support.single.log_odds[active]
    flips = np.flatnonzero(gains > 0)
    flips = flips[np.argsort(-gains[flips])]
    if flips.size > 2:
        yield np.setxor1d(active, flips[: max(support.spare_rows // 4, 1)])
    swaps = support.swaps
    good = np.flatnonzero(swaps.log_weights > 0)
    moves = [(gains[flip], [flip]) for flip in flips[:_ATTEMPTS]]
    moves += [(swaps.log_weights[k], [active[swaps.places[k]], swaps.columns[k]]) for k in good]
    for _, flipped in sorted(moves, key=lambda move: -move[0])[:_ATTEMPTS]:
        yield np.setxor1d(active, flipped)


def _cluster_moves(support: Support) -> Iterator[Array]:
    changed = [c for c in clusters(support) if set(c.best) != set(c.members)]
    for chosen in [changed, *([cluster] for cluster in changed[:_ATTEMPTS] if changed[1:])]:
        if chosen:
            rest = np.setdiff1d(support.active, np.concatenate([c.members for c in chosen]))
            yield np.concatenate([rest, *(cluster.best for cluster in chosen)])
