"""Total variation down a path of penalties, of which the held-out measurements choose one."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bhtbp.engines.budget import LOWEST_NOISE, Budget
from bhtbp.engines.picture.held_out import HeldOut
from bhtbp.engines.picture.splitting import Scene, Splitting
from bhtbp.engines.picture.variation import TotalVariation
from bhtbp.problem import Array

# The penalty is the denoiser's weight times the pull. The weight alone sets only the speed.
_WEIGHT = 0.7  # as a share of the picture's contrast
_PULLS = 16 / 2 ** np.arange(21)
_ROUNDS = 5  # for each penalty
_PATIENCE = 2  # penalties past the best
_RELAXATION = 1.6
_SLIGHT_PULL = 1e-3


@dataclass(frozen=True)
class Point:
    """One penalty's estimate, from which the rounds can go on."""

    splitting: Splitting
    denoise: TotalVariation
    pull: float

    @cached_property
    def residual(self) -> Array:
        return self.splitting.scene.residual(self.splitting.picture)

    @property
    def penalty(self) -> float:
        return self.pull * self.denoise.weight * self.denoise.of(self.splitting.picture)

    def advanced(self, pull: float, rows: Array | float, rounds: int, budget: Budget) -> "Point":
        splitting, denoise = copy.copy(self.splitting), copy.deepcopy(self.denoise)
        for _ in budget.rounds(rounds):
            splitting.round(rows, pull, denoise, _RELAXATION)
        return Point(splitting, denoise, pull)


def flat_picture(scene: Scene, held: HeldOut) -> Array:
    """Give the constant that fits best, which is 0 if phi does not see constants."""
    ones = np.ones(scene.phi.shape[1], complex if scene.is_complex else float)
    measured = held.fitted_rows * scene.phi.forward(ones)
    return ones * np.vdot(measured, scene.z) / (np.vdot(measured, measured) + 1e-9 * ones.size)


def closest_fit(scene: Scene, held: HeldOut, start: Array) -> Array:
    return Splitting(scene, start).fit(held.fitted_rows, _SLIGHT_PULL, start)


def best_point(scene: Scene, held: HeldOut, rough: Array, budget: Budget) -> Point:
    weight = _WEIGHT * max(float(rough.std()), math.sqrt(LOWEST_NOISE))
    best = last = _start(scene, rough, weight)
    for pull in _PULLS:
        last = last.advanced(pull, held.fitted_rows, _ROUNDS, budget)
        gain, error = held.advantage(last.residual, best.residual)
        if pull == _PULLS[0] or gain > error / 2:  # a tie goes to the larger penalty
            best = last
        if best.pull / pull >= 2**_PATIENCE:
            break
    return best


def saving_if_reversed(point: Point, held: HeldOut, rough: Array, budget: Budget) -> float:
    """Solve as if the shape were reversed. Give the fall in cost, as a share of the penalty."""
    scene = point.splitting.scene
    if scene.shape == scene.shape[::-1]:
        return 0.0
    start = _start(replace(scene, shape=scene.shape[::-1]), rough, point.denoise.weight)
    rival = start.advanced(point.pull, held.fitted_rows, 3 * _ROUNDS, budget)
    own, other = (
        p.penalty + held.fitted_rows @ np.abs(p.residual) ** 2 / 2 for p in (point, rival)
    )
    return (own - other) / (point.penalty + LOWEST_NOISE * scene.z.size)


def _start(scene: Scene, picture: Array, weight: float) -> Point:
    denoise = TotalVariation(scene.shape, weight, scene.is_complex)
    return Point(Splitting(scene, picture), denoise, math.inf)
