"""Denoising by total variation, with projected gradient steps on its dual (Chambolle, 2004)."""

import math

import numpy as np

from bhtbp.priors.posterior import count_parts, joined, split
from bhtbp.problem import Array

_STEPS = 8  # each call goes on from the last one's dual


class TotalVariation:
    """The two parts of a complex picture share their edges. Single precision halves the time."""

    def __init__(self, shape: tuple[int, ...], weight: float, is_complex: bool) -> None:
        self.weight, size = weight, math.prod(shape)
        self._strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        has_next = np.indices(shape).reshape(-1, size) < np.subtract(shape, 1)[:, None]
        self._step_sizes = (has_next / (2.1 * len(shape))).astype(np.float32)
        self._dual = np.zeros((len(shape), 1 + is_complex, size), np.float32)

    def __call__(self, picture: Array) -> Array:
        centred = (picture - picture.mean()) / self.weight
        parts = count_parts(picture)
        planes, dual = split(centred[None], parts).astype(np.float32), self._dual
        for _ in range(_STEPS):
            smooth = self._plus_divergence(planes)
            for own, stride, sizes in zip(dual, self._strides, self._step_sizes, strict=True):
                own[:, :-stride] += sizes[:-stride] * (smooth[:, stride:] - smooth[:, :-stride])
            dual /= np.sqrt(np.maximum(np.einsum("apn,apn->n", dual, dual), 1))
        change = self._plus_divergence(np.zeros_like(planes))
        return picture + self.weight * joined(change, parts)[0]

    def of(self, picture: Array) -> float:
        squares = np.zeros(picture.size)
        for stride, sizes in zip(self._strides, self._step_sizes, strict=True):
            steps = np.abs(picture[stride:] - picture[:-stride])
            squares[:-stride] += (sizes[:-stride] > 0) * steps**2
        return float(np.sqrt(squares).sum())

    def _plus_divergence(self, planes: Array) -> Array:
        total = planes.copy()
        for own, stride in zip(self._dual, self._strides, strict=True):
            total += own
            total[:, stride:] -= own[:, :-stride]
        return total
