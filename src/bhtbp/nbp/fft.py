"""A real FFT for short messages, eight samples to a vector.

Read a message as a polynomial modulo tⁿ − 1. Its spectrum is its value at the roots, found by
halving the modulus again and again:

1. real splits: t²ᵏ − 1 = (tᵏ − 1)(tᵏ + 1). A real remainder modulo tᵏ + 1 is held whole by its
   complex remainder modulo t^(k/2) − i, whose real and imaginary parts are just its two halves;
2. butterflies between vectors: t²ᵏ − w² = (tᵏ − w)(tᵏ + w), down to pieces of eight samples;
3. the same butterflies between the lanes of each piece.

Convolution does not care about the order of the frequencies, so they are never sorted.
A spectrum is a run of pieces, each eight real parts and then eight imaginary parts.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from bhtbp.jit import step
from bhtbp.nbp.simd import LANES, Vector, load, splat, store, swap1, swap2, swap4
from bhtbp.problem import Array

PIECE = 2 * LANES
_DISTANCES = (4, 2, 1)
_TINY = 1e-18  # added to products, since subnormal numbers are slow on many processors


class Plan(NamedTuple):
    size: int
    butterflies: Array  # (count, 4): where the real and imaginary parts of two vectors start
    twiddles: Array  # (count, 2)
    pieces: Array  # (pieces, 2): where each piece's real and imaginary parts start
    lane_twiddles: Array  # (pieces, 3 stages × PIECE)
    lane_signs: Array  # (3 stages × LANES,)
    weights: Array  # (pieces,): 2 for a piece that also stands for its conjugate


@cache
def make_plan(size: int) -> Plan:
    """Tables for messages of `size` samples, a power of two from 8 up."""
    butterflies: list[tuple[int, ...]] = []
    angles: list[float] = []
    # (real start, imaginary start, θ) of each remainder modulo t⁸ − exp(iθ). The purely real ones
    # take their imaginary part from a spare vector after the samples.
    pieces = [(0, size, 0.0), (LANES, size, np.pi)][: size // LANES]
    real_pieces = len(pieces)

    def split(real: int, imaginary: int, length: int, angle: float) -> None:
        if length == LANES:
            pieces.append((real, imaginary, angle))
            return
        half = length // 2
        for k in range(0, half, LANES):
            butterflies.append((real + k, imaginary + k, real + half + k, imaginary + half + k))
            angles.append(angle / 2)
        split(real, imaginary, half, angle / 2)
        split(real + half, imaginary + half, half, angle / 2 + np.pi)

    for length in (2**power for power in range(3, size.bit_length() - 2)):
        split(2 * length, 3 * length, length, np.pi / 2)

    upper = np.array([np.arange(LANES) & distance > 0 for distance in _DISTANCES])
    lane_angles = np.array([angle for *_, angle in pieces])[:, None]
    stages = []
    for is_upper in upper:
        turn = lane_angles / 2 * is_upper
        stages += [np.cos(turn), np.sin(turn)]
        lane_angles = lane_angles / 2 + np.pi * is_upper
    return Plan(
        size=size,
        butterflies=np.array(butterflies, np.int32).reshape(-1, 4),
        twiddles=np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32),
        pieces=np.array([piece[:2] for piece in pieces], np.int32),
        lane_twiddles=np.hstack(stages).astype(np.float32),
        lane_signs=np.where(upper, -1, 1).astype(np.float32).ravel(),
        weights=np.where(np.arange(len(pieces)) < real_pieces, 1, 2).astype(np.float32),
    )


@step
def forward(plan: Plan, samples: Array, spectrum: Array, scale: float, turn: float) -> None:
    """Write scale × FFT(samples), with imaginary parts times `turn` (−1 conjugates, 0 drops them).

    `samples` has size + 8 entries, and is overwritten.
    """
    store(samples, plan.size, splat(0))
    _split_reals(samples, plan.size)

    for k in range(len(plan.butterflies)):
        a, b, c, d = _butterfly_starts(plan, k)
        cos, sin = splat(plan.twiddles[k, 0]), splat(plan.twiddles[k, 1])
        re, im = _times(load(samples, c), load(samples, d), cos, sin)
        low_re, low_im = load(samples, a), load(samples, b)
        store(samples, a, low_re + re)
        store(samples, b, low_im + im)
        store(samples, c, low_re - re)
        store(samples, d, low_im - im)

    sign4, sign2, sign1 = _lane_signs(plan)
    for k in range(len(plan.pieces)):
        twiddles = plan.lane_twiddles[k]
        re, im = load(samples, plan.pieces[k, 0]), load(samples, plan.pieces[k, 1])
        re, im = _times(re, im, load(twiddles, 0), load(twiddles, 8))
        re, im = swap4(re) + sign4 * re, swap4(im) + sign4 * im
        re, im = _times(re, im, load(twiddles, 16), load(twiddles, 24))
        re, im = swap2(re) + sign2 * re, swap2(im) + sign2 * im
        re, im = _times(re, im, load(twiddles, 32), load(twiddles, 40))
        re, im = swap1(re) + sign1 * re, swap1(im) + sign1 * im
        store(spectrum, k * PIECE, re * splat(scale))
        store(spectrum, k * PIECE + LANES, im * splat(scale * turn))


@step
def inverse(plan: Plan, spectrum: Array, samples: Array, turn: float) -> None:
    """Undo `forward`, up to a factor of size. `turn` = −1 reflects the result."""
    sign4, sign2, sign1 = _lane_signs(plan)
    for k in range(len(plan.pieces)):
        twiddles = plan.lane_twiddles[k]
        re = load(spectrum, k * PIECE) * splat(plan.weights[k])
        im = load(spectrum, k * PIECE + LANES) * splat(plan.weights[k]) * splat(turn)
        re, im = swap1(re) + sign1 * re, swap1(im) + sign1 * im
        re, im = _times_conjugate(re, im, load(twiddles, 32), load(twiddles, 40))
        re, im = swap2(re) + sign2 * re, swap2(im) + sign2 * im
        re, im = _times_conjugate(re, im, load(twiddles, 16), load(twiddles, 24))
        re, im = swap4(re) + sign4 * re, swap4(im) + sign4 * im
        re, im = _times_conjugate(re, im, load(twiddles, 0), load(twiddles, 8))
        store(samples, plan.pieces[k, 0], re)
        store(samples, plan.pieces[k, 1], im)

    for k in range(len(plan.butterflies) - 1, -1, -1):
        a, b, c, d = _butterfly_starts(plan, k)
        cos, sin = splat(plan.twiddles[k, 0]), splat(plan.twiddles[k, 1])
        low_re, low_im = load(samples, a), load(samples, b)
        high_re, high_im = load(samples, c), load(samples, d)
        re, im = _times_conjugate(low_re - high_re, low_im - high_im, cos, sin)
        store(samples, a, low_re + high_re)
        store(samples, b, low_im + high_im)
        store(samples, c, re)
        store(samples, d, im)
    _merge_reals(samples, plan.size)


@step
def multiply(a: Array, b: Array, product: Array) -> None:
    """The product of two spectra. `product` may be one of them."""
    for piece in range(product.size // PIECE):
        k = piece * PIECE
        a_re, a_im, b_re, b_im = load(a, k), load(a, k + LANES), load(b, k), load(b, k + LANES)
        store(product, k, a_re * b_re + splat(_TINY) - a_im * b_im)
        store(product, k + LANES, a_re * b_im + splat(_TINY) + a_im * b_re)


@step
def _split_reals(samples: Array, size: int) -> None:
    """The real splits, two at a time."""
    while size >= 4 * LANES:
        size //= 4
        for vector in range(size // LANES):
            k = vector * LANES
            a, b, c, d = _load_quarters(samples, k, size)
            _store_quarters(samples, k, size, (a + c) + (b + d), (a + c) - (b + d), a - c, b - d)
    if size == 2 * LANES:
        _split_first_pair(samples)


@step
def _merge_reals(samples: Array, size: int) -> None:
    merged = size
    while merged >= 4 * LANES:
        merged //= 4
    if merged == 2 * LANES:
        _split_first_pair(samples)  # its own inverse
    while merged < size:
        for vector in range(merged // LANES):
            k = vector * LANES
            a, b, c, d = _load_quarters(samples, k, merged)
            _store_quarters(samples, k, merged, (a + b) + c, (a - b) + d, (a + b) - c, (a - b) - d)
        merged *= 4


@step
def _split_first_pair(samples: Array) -> None:
    low, high = load(samples, 0), load(samples, LANES)
    store(samples, 0, low + high)
    store(samples, LANES, low - high)


@step
def _load_quarters(samples: Array, k: int, quarter: int) -> tuple[Vector, ...]:
    a, b = load(samples, k), load(samples, k + quarter)
    return a, b, load(samples, k + 2 * quarter), load(samples, k + 3 * quarter)


@step
def _store_quarters(
    samples: Array, k: int, quarter: int, a: Vector, b: Vector, c: Vector, d: Vector
) -> None:
    store(samples, k, a)
    store(samples, k + quarter, b)
    store(samples, k + 2 * quarter, c)
    store(samples, k + 3 * quarter, d)


@step
def _butterfly_starts(plan: Plan, k: int) -> tuple[int, int, int, int]:
    starts = plan.butterflies[k]
    return starts[0], starts[1], starts[2], starts[3]


@step
def _lane_signs(plan: Plan) -> tuple[Vector, Vector, Vector]:
    return load(plan.lane_signs, 0), load(plan.lane_signs, 8), load(plan.lane_signs, 16)


@step
def _times(re: Vector, im: Vector, cos: Vector, sin: Vector) -> tuple[Vector, Vector]:
    return re * cos - im * sin, re * sin + im * cos


@step
def _times_conjugate(re: Vector, im: Vector, cos: Vector, sin: Vector) -> tuple[Vector, Vector]:
    return re * cos + im * sin, im * cos - re * sin
